// What objsmith/elf exports of firmware.

export { fillGaps } from "./fill-gaps.js";
export { type Firmware, type FirmwareOptions, type FirmwarePart, firmwareOf } from "./firmware.js";
export type { FirmwareLane } from "./lanes.js";
export { narrowElf } from "./narrow.js";
export { objectOfBytes, objectOfFirmware } from "./objects.js";
export { firmwareFormatOf, readFirmware } from "./read-records.js";
export { type FirmwareFormat, type RenderFirmwareOptions, renderFirmware } from "./render.js";
