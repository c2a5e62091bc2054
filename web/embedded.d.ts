// What the build puts into the bundles.

/** The worker's bundle, as text. */
declare const WORKER_CODE: string;
