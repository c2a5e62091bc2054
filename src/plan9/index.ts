// objsmith/plan9: read Plan 9 a.out programs.
export { Magic, type Plan9Header } from "./header.js";
export { openPlan9, type Plan9File, type Plan9Section } from "./open.js";
export type { Plan9Symbol } from "./symbols.js";
