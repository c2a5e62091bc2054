// The relocation types that the object builder takes, as families.
import type { Constants } from "../../bytes/names.js";
import type { Family } from "./family.js";
import * as arm from "./relocations/arm.js";
import * as risc from "./relocations/risc.js";
import * as x86 from "./relocations/x86.js";

const familyOf = (constants: () => Constants): Family => ({
  prefix: "",
  get values() {
    return Object.fromEntries(Object.entries(constants()).map(([name, value]) => [value, name]));
  },
});

export const aarch64Relocations = /* @__PURE__ */ familyOf(arm.aarch64Relocations);
export const armRelocations = /* @__PURE__ */ familyOf(arm.armRelocations);
export const riscvRelocations = /* @__PURE__ */ familyOf(risc.riscvRelocations);
export const x86_64Relocations = /* @__PURE__ */ familyOf(x86.x86_64Relocations);
export const x86Relocations = /* @__PURE__ */ familyOf(x86.x86Relocations);
