// Turns a parsed name into text: puts arguments in place of template parameters, expands packs, and builds declarators.
import { MAX_DEPTH, MAX_LENGTH, MAX_STEPS, unreadable } from "../scanner.js";
import {
  type Closure,
  type Dialect,
  type FunctionName,
  type FunctionType,
  type Node,
  type Parameter,
  type Pointer,
  Precedence,
  precedenceOf,
  qualifierWords,
  type Template,
} from "./tree.js";

/** The arguments of the function template that is being printed. Parameters in those belong to the `outer` one. */
interface Scope {
  readonly args: readonly Node[];
  readonly outer: Scope | undefined;
}

/** How far the expansion of a pattern has come. Its length is unknown until a pack is met. */
interface Expanding {
  index: number;
  length: number | undefined;
}

/** A printer for one name. */
export class Printer {
  private readonly isGnu: boolean;
  private scope: Scope | undefined;
  private expanding: Expanding | undefined;
  /** The lambda whose signature is being printed. */
  private closure: Closure | undefined;
  /** Whether the innermost brackets are those of template arguments. */
  private inArguments = false;
  /** How many template parameters were looked up. Text that took none is the same everywhere. */
  private lookups = 0;
  /** Whether the list that was printed last ended with an empty pack. */
  private endedEmpty = false;
  private depth = 0;
  private steps = 0;

  constructor(dialect: Dialect) {
    this.isGnu = dialect === "gnu";
  }

  print(node: Node): string {
    return typeof node === "string" ? node : this.declare(node, "", 0);
  }

  /**
   * Prints a type around a declarator, as C does. A pointer to an array hands `*` to the array, which hands ` (*) [3]` to
   * its element. `qualifiers` are those not yet printed, since an array's belong to its element.
   */
  private declare(node: Node, declarator: string, qualifiers: number): string {
    if (typeof node === "string") return node + qualifierWords(qualifiers) + declarator;
    if (++this.depth > MAX_DEPTH || ++this.steps > MAX_STEPS || declarator.length > MAX_LENGTH) throw unreadable;
    let text: string;
    switch (node.kind) {
      case "pointer":
        text = this.pointer(node, qualifierWords(qualifiers) + declarator);
        break;
      case "qualified":
        text = this.declare(node.target, declarator, qualifiers | node.qualifiers);
        break;
      case "parameter": {
        const { scope } = this;
        text = this.declare(this.enterArgument(node), declarator, qualifiers);
        this.scope = scope;
        break;
      }
      case "memberPointer": {
        const space = this.isFunctionOrArray(node.target) ? "" : " ";
        text = this.declare(
          node.target,
          `${space}${this.print(node.owner)}::*${qualifierWords(qualifiers)}${declarator}`,
          0,
        );
        break;
      }
      case "array": {
        // Looking into a text that was joined from parts copies it.
        this.spend(declarator.length >> 6);
        // Only an outer array hands on a declarator that starts with a space, and its sizes come first.
        const inner = declarator === "" ? " " : declarator.startsWith(" ") ? declarator : ` (${declarator}) `;
        text = this.declare(node.element, `${inner}[${this.print(node.size)}]`, qualifiers);
        break;
      }
      case "functionType":
        text = this.functionType(node, qualifierWords(qualifiers) + declarator);
        break;
      default:
        text = this.plain(node) + qualifierWords(qualifiers) + declarator;
    }
    if (text.length > MAX_LENGTH) throw unreadable;
    this.depth--;
    return text;
  }

  /** Prints what a declarator simply follows. */
  private plain(node: Exclude<Node, string>): string {
    switch (node.kind) {
      case "template":
        return node.text ?? this.template(node);
      case "phrase": {
        let text = "";
        for (const part of node.parts) text = this.joined(text, this.print(part));
        return text;
      }
      case "function":
        return this.functionName(node);
      case "list":
        return node.open + this.bracketed(node.items, node.open === "<") + node.close;
      case "pack":
        return this.commaSeparated(node.items);
      case "expansion":
        return this.expand(node.pattern).join(", ");
      case "local":
        return `${this.print(node.scope)}::${this.print(node.entity)}`;
      case "member":
        return this.print(node.name) + node.qualifiers;
      case "closure": {
        const { closure } = this;
        this.closure = node;
        const text = this.print(node.signature);
        this.closure = closure;
        return text;
      }
      case "conversion": {
        const { scope } = this;
        if (node.args) this.scope = { args: node.args, outer: scope };
        const type = this.print(node.type);
        this.scope = scope;
        return `operator ${type}`;
      }
      case "packSize":
        return String(this.packSize(node.items));
      case "greater":
        return this.inArguments ? `(${this.bracketed([node.expression], false)})` : this.print(node.expression);
      default:
        throw unreadable;
    }
  }

  private template(node: Template): string {
    const { lookups } = this;
    const name = this.print(node.name);
    const args = this.bracketed(node.args, true);
    // `c++filt` keeps angle brackets apart, but for those that an empty pack comes between.
    const open = this.isGnu && typeof node.name !== "string" && name.endsWith("<") ? " <" : "<";
    const close = this.isGnu && !this.endedEmpty && args.endsWith(">") ? " >" : ">";
    const text = name + open + args + close;
    if (lookups === this.lookups) node.text = text;
    return text;
  }

  private functionName(node: FunctionName): string {
    const { scope, closure, expanding } = this;
    const name = this.print(node.name);
    if (node.args) {
      this.scope = { args: node.args, outer: scope };
      this.closure = undefined;
      this.expanding = undefined;
    }
    let text = `${name}(${this.bracketed(node.parameters, false)})${this.print(node.trailer)}`;
    if (node.result !== undefined) text = this.declare(node.result, this.surrounds(node.result) ? text : ` ${text}`, 0);
    this.scope = scope;
    this.closure = closure;
    this.expanding = expanding;
    return text;
  }

  private functionType(node: FunctionType, declarator: string): string {
    const text = `${declarator && `(${declarator})`}(${this.bracketed(node.parameters, false)})${this.print(node.trailer)}`;
    const isTight = this.isGnu && this.surrounds(node.result) && (declarator === "" || isPointer(node.result));
    return this.declare(node.result, isTight ? text : ` ${text}`, 0);
  }

  /** A reference to a reference is one reference, and an rvalue one only if both are. */
  private pointer(node: Pointer, declarator: string): string {
    const { scope } = this;
    let { sigil, target } = node;
    while (sigil !== "*" && typeof target !== "string") {
      if (target.kind === "parameter") {
        target = this.enterArgument(target);
      } else if (target.kind === "pointer" && target.sigil !== "*") {
        if (target.sigil === "&") sigil = "&";
        target = target.target;
      } else break;
      this.spend(1);
    }
    const text = this.declare(target, sigil + declarator, 0);
    this.scope = scope;
    return text;
  }

  /** Whether some of a type comes after its declarator. */
  private surrounds(type: Node): boolean {
    return this.isFunctionOrArray(type, true);
  }

  private isFunctionOrArray(type: Node, throughPointers = false): boolean {
    const { scope } = this;
    let node = type;
    for (; typeof node !== "string"; this.spend(1)) {
      if (node.kind === "parameter") node = this.enterArgument(node);
      else if (node.kind === "qualified" || (throughPointers && "target" in node)) node = node.target;
      else break;
    }
    this.scope = scope;
    return typeof node !== "string" && (node.kind === "functionType" || node.kind === "array");
  }

  /** Gives what a parameter stands for, and moves to the scope of that argument. The caller moves back. */
  private enterArgument({ index }: Parameter): Node {
    this.lookups++;
    if (this.closure) return this.closure.declared[index] ?? (this.isGnu ? `auto:${index + 1}` : "auto");
    const argument = this.scope?.args[index];
    if (argument === undefined) throw unreadable;
    this.scope = this.scope?.outer;
    const { expanding } = this;
    if (typeof argument === "string" || argument.kind !== "pack") return argument;
    // This also refuses a fold over a pack of types in GNU's wording, which has no right way to show one.
    if (!expanding) throw unreadable;
    expanding.length ??= argument.items.length;
    const item = argument.items[expanding.index];
    if (item === undefined && expanding.length > 0) throw unreadable;
    return item ?? "";
  }

  private expand(pattern: Node): string[] {
    const outer = this.expanding;
    const expanding: Expanding = { index: 0, length: undefined };
    this.expanding = expanding;
    const first = this.print(pattern);
    const items = expanding.length === 0 ? [] : [first];
    if (expanding.length === undefined) {
      items[0] = this.isGnu && precedenceOf(pattern) !== Precedence.name ? `(${first})...` : `${first}...`;
    }
    for (let length = first.length; ++expanding.index < (expanding.length ?? 0); this.spend(1)) {
      const item = this.print(pattern);
      length += item.length;
      if (length > MAX_LENGTH) throw unreadable;
      items.push(item);
    }
    this.expanding = outer;
    this.endedEmpty = false;
    return items;
  }

  private packSize(items: readonly Node[]): number {
    let size = 0;
    for (const item of items) {
      size += typeof item !== "string" && item.kind === "expansion" ? this.expand(item.pattern).length : 1;
      this.spend(1);
    }
    return size;
  }

  private bracketed(items: readonly Node[], areArguments: boolean): string {
    const { inArguments } = this;
    this.inArguments = areArguments;
    const text = this.commaSeparated(items);
    this.inArguments = inArguments;
    return text;
  }

  /** An empty pack leaves no comma at the end. Anywhere else, `c++filt` lets its comma stand. */
  private commaSeparated(items: readonly Node[]): string {
    let text = "";
    let commas = "";
    let endedEmpty = false;
    for (let index = 0; index < items.length; index++) {
      if (index > 0) commas = this.isGnu ? `${commas}, ` : text && ", ";
      const node = items[index] as Node;
      const item = this.print(node);
      if (item === "") {
        endedEmpty = index > 0;
      } else {
        endedEmpty = typeof node !== "string" && node.kind === "pack" && this.endedEmpty;
        text = this.joined(text, commas + item);
        commas = "";
      }
    }
    this.spend(items.length);
    this.endedEmpty = endedEmpty;
    return text;
  }

  private joined(text: string, more: string): string {
    if (text.length + more.length > MAX_LENGTH) throw unreadable;
    // Text that is thrown away, as an empty pack's pattern is, must be paid for too.
    this.spend(1 + (more.length >> 8));
    return text + more;
  }

  private spend(steps: number): void {
    this.steps += steps;
    if (this.steps > MAX_STEPS) throw unreadable;
  }
}

function isPointer(node: Node): boolean {
  return typeof node !== "string" && (node.kind !== "pointer" || node.sigil === "*") && node.kind !== "qualified";
}
