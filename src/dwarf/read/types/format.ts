// Types as C declarations, which are written from the name outwards.
import { toText } from "../../../bytes/arguments.js";
import { constantName } from "../../../bytes/names.js";
import { Attribute, Tag } from "../../constants.js";
import { isC } from "../search.js";
import { qualifiedNameOf, type Step, stepCounter } from "./entries.js";
import { type DwarfType, type FunctionType, toType } from "./type.js";

/**
 * A declaration of `name` with this type, such as `int (*name[4])(const char *)`, or with no name the type alone.
 * The syntax is that of C and C++. Where another language has its own name for a type, such as `[]string`, that is used.
 *
 * @example
 * formatType(typeOf(variable), nameOf(variable));
 */
export function formatType(type: DwarfType, name = ""): string {
  // One count for the whole declaration, as a few function types that share parameters can spell one of any length.
  const { entry } = toType(type);
  const step = entry ? stepCounter(entry, "the number of parts of a type") : () => {};
  return declare(type, { text: toText(name, "the name") }, step);
}

/** What has been written around the name so far. */
interface Declarator {
  readonly text: string;
  /** Whether it starts with a pointer's sign, which binds less tightly than brackets and parameters. */
  readonly isPointer?: boolean;
  /** Those that have yet to meet what they qualify. */
  readonly qualifiers?: readonly string[];
}

function declare(type: DwarfType, declarator: Declarator, step: Step): string {
  step();
  const { text, isPointer, qualifiers = [] } = declarator;
  const pointTo = (target: DwarfType, sign: string) =>
    declare(target, { text: sign + words(...qualifiers, text), isPointer: true }, step);
  const tight = isPointer ? `(${text})` : text;
  if (type.name === undefined) {
    switch (type.kind) {
      case "qualified":
        return declare(
          type.target(),
          { ...declarator, qualifiers: [...new Set(qualifiers).add(type.qualifier)] },
          step,
        );
      case "pointer":
        return pointTo(type.target(), "*");
      case "reference":
        return pointTo(type.target(), "&");
      case "rvalue-reference":
        return pointTo(type.target(), "&&");
      case "member-pointer":
        return pointTo(type.target(), `${specifierOf(type.owner(), step).replace(/^(struct|class|union) /, "")}::*`);
      case "array": {
        const brackets = type.dimensions().map(({ count }) => `[${count ?? ""}]`);
        return declare(type.element(), { text: tight + brackets.join(""), qualifiers }, step);
      }
      case "function":
        return declare(type.returns(), { text: tight + signatureOf(type, step) }, step);
    }
  }
  const specifier = words(...qualifiers, specifierOf(type, step));
  return text.startsWith("[") ? specifier + text : words(specifier, text);
}

function signatureOf(type: FunctionType, step: Step): string {
  const parameters = type.parameters();
  // A member function's first parameter is `this`, whose qualifiers are written after the others.
  const [first] = [...type.entry.children()].filter(({ tag }) => tag === Tag.DW_TAG_formal_parameter);
  const receiver = first?.holderOf(Attribute.DW_AT_artificial) ? parameters.shift() : undefined;
  const texts = parameters.map((parameter) => declare(parameter, { text: "" }, step));
  const isPrototyped = type.entry.flag(Attribute.DW_AT_prototyped);
  // C marks a function with no prototype as one with unspecified parameters.
  if (type.isVariadic() && (texts.length > 0 || isPrototyped || !isC(type.entry.unit))) texts.push("...");
  if (texts.length === 0 && isPrototyped && isC(type.entry.unit)) texts.push("void");
  return words(`(${texts.join(", ")})`, ...(receiver ? qualifiersOfObject(receiver, step) : []));
}

function qualifiersOfObject(receiver: DwarfType, step: Step): string[] {
  const qualifiers: string[] = [];
  let isObject = false;
  for (let type = receiver; type.kind === "qualified" || type.kind === "pointer"; type = type.target()) {
    step();
    if (type.kind === "pointer") isObject = true;
    else if (isObject) qualifiers.push(type.qualifier);
  }
  return qualifiers;
}

function specifierOf(type: DwarfType, step: Step): string {
  const { kind, entry } = type;
  if (!entry) return "void";
  const name = qualifiedNameOf(entry, step);
  // Fortran's strings have no names. This is how gdb shows them.
  if (name === undefined && entry.tag === Tag.DW_TAG_string_type) return `character*${type.size() ?? "(*)"}`;
  if (kind !== "struct" && kind !== "class" && kind !== "union" && kind !== "enum") {
    return name ?? `<${constantName(Tag, entry.tag)}>`;
  }
  return name === undefined ? `${kind} {...}` : isC(entry.unit) ? `${kind} ${name}` : name;
}

function words(...parts: string[]): string {
  return parts.filter(Boolean).join(" ");
}
