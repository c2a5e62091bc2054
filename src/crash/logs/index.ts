export { type LogOptions, openLog } from "./open.js";
