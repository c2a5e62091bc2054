import { defaultLimits, type Limits, ObjsmithError } from "objsmith";
import { environmentVariable } from "./terminal/style.js";

/** The limits that the environment raises, as in `OBJSMITH_LIMITS=decompressedBytes=4e9,nestingDepth=2000`. */
export function limitsFromEnvironment(): Partial<Limits> {
  const settings = (environmentVariable("OBJSMITH_LIMITS") ?? "").split(",").filter(Boolean);
  return Object.fromEntries(
    settings.map((setting) => {
      const [name = "", value] = setting.trim().split("=");
      if (Object.hasOwn(defaultLimits, name) && Number(value) > 0) return [name, Number(value)];
      const names = Object.keys(defaultLimits).join(", ");
      throw new ObjsmithError(
        "invalid-argument",
        `OBJSMITH_LIMITS: "${setting}" is not NAME=NUMBER for one of ${names}`,
      );
    }),
  );
}
