// The top of the grammar: the names of functions and objects, and of what the compiler makes for them.
import { unreadable } from "../scanner.js";
import { OPERATORS, TYPE_DATA } from "./codes.js";
import { ExpressionParser } from "./expressions.js";
import {
  type Conversion,
  list,
  type Module,
  type Node,
  phrase,
  qualifierWords,
  scoped,
  type Template,
  template,
} from "./tree.js";

/** GCC's copies of a function, such as `.cold` and `.isra.0`. */
const CLONE = /\.[a-z0-9_]+(\.\d+)*/gy;
const BLOCK = /^_block_invoke(_?\d+)?(\..+)?$/;

/** Reads a whole mangled name. */
export class NameParser extends ExpressionParser {
  /** The conversion operator that was just read, which template arguments may follow. */
  private lastConversion: Conversion | undefined;

  /** Reads all that follows `_Z`. */
  symbol(isBlock: boolean): Node {
    const encoding = this.encoding();
    const suffix = this.text.slice(this.position);
    if (!isBlock) return suffix === "" ? encoding : phrase([encoding, this.suffixWords(suffix, encoding)]);
    this.needsLlvm();
    if (!BLOCK.test(suffix)) throw unreadable;
    return phrase(["invocation function for block in ", encoding]);
  }

  private suffixWords(suffix: string, encoding: Node): string {
    if (!suffix.startsWith(".") || suffix === ".") throw unreadable;
    if (!this.isGnu) return ` (${suffix})`;
    const clones = suffix.match(CLONE) ?? [];
    const isObject = !is(encoding, "function") && !/^_+Z[TG]/.test(this.text);
    if (isObject || clones.join("") !== suffix) this.needsLlvm();
    return clones.map((clone) => ` [clone ${clone}]`).join("");
  }

  protected encoding(): Node {
    this.descend();
    const first = this.peek();
    return this.ascend(first === "T" || first === "G" ? this.specialName() : this.functionOrObject());
  }

  private functionOrObject(): Node {
    // A function that is named in a lambda's signature has template parameters of its own.
    const { lambdaParameters } = this;
    this.lambdaParameters = undefined;
    const name = this.name();
    const node = this.atEndOfParameters() ? name : this.signature(name);
    this.lambdaParameters = lambdaParameters;
    return node;
  }

  private signature(fullName: Node): Node {
    const member = is(fullName, "member") ? fullName : undefined;
    const name = member ? member.name : fullName;
    const instance = templateOf(name);
    let trailer: Node = member ? member.qualifiers : "";
    if (this.acceptAll("Ua9enable_if")) {
      this.needsLlvm();
      trailer = phrase([trailer, list(" [enable_if:", this.templateArguments(), "]")]);
    }
    const result = instance?.returns ? this.type() : undefined;
    const parameters = this.parameters();
    if (member?.hasExplicitThis) parameters[0] = phrase(["this ", parameters[0] ?? ""]);
    if (this.accept("Q")) trailer = phrase([trailer, " requires ", this.constraint()]);
    return { kind: "function", name, args: instance?.args, result, parameters, trailer };
  }

  private specialName(): Node {
    const code = this.take(2);
    const typeData = TYPE_DATA[code];
    if (typeData !== undefined) return phrase([typeData, this.type()]);
    switch (code) {
      case "Th":
      case "Tv":
        this.skipCallOffset(code.charAt(1));
        return phrase([code === "Th" ? "non-virtual thunk to " : "virtual thunk to ", this.encoding()]);
      case "Tc":
        this.skipCallOffset(this.next());
        this.skipCallOffset(this.next());
        return phrase(["covariant return thunk to ", this.encoding()]);
      case "TC": {
        const derived = this.type();
        this.skipOffset();
        return phrase(["construction vtable for ", this.type(), "-in-", derived]);
      }
      case "TH":
        return phrase([
          this.isGnu ? "TLS init function for " : "thread-local initialization routine for ",
          this.name(),
        ]);
      case "TW":
        return phrase([this.isGnu ? "TLS wrapper function for " : "thread-local wrapper routine for ", this.name()]);
      case "TA":
        return phrase(["template parameter object for ", this.templateArgument()]);
      case "GV":
        return phrase(["guard variable for ", this.name()]);
      case "GR":
        return this.referenceTemporary();
      case "GA":
        return phrase(["hidden alias for ", this.encoding()]);
      case "GT":
        if (this.accept("n")) return phrase(["non-transaction clone for ", this.encoding()]);
        this.expect("t");
        return phrase(["transaction clone for ", this.encoding()]);
      case "GI": {
        const module = this.module(undefined);
        if (!module) throw unreadable;
        return `initializer for module ${module.name}`;
      }
      default:
        throw unreadable;
    }
  }

  private referenceTemporary(): Node {
    const name = this.name();
    // `c++filt` reads the first temporary of a local name, and the form that had no number.
    if (this.isGnu && is(name, "local")) this.accept("_");
    if (this.peek() !== "" && this.peek() !== ".") {
      this.needsLlvm();
      this.sequenceNumber();
    }
    return phrase([this.isGnu ? "reference temporary #0 for " : "reference temporary for ", name]);
  }

  private skipCallOffset(kind: string): void {
    if (kind !== "h" && kind !== "v") throw unreadable;
    this.skipOffset();
    if (kind === "v") this.skipOffset();
  }

  private skipOffset(): void {
    this.accept("n");
    this.decimal();
    this.expect("_");
  }

  protected name(): Node {
    if (this.accept("N")) return this.nestedName();
    return this.accept("Z") ? this.localName() : this.unscopedName();
  }

  private unscopedName(): Node {
    const isStandard = this.acceptAll("St");
    const known = this.peek() === "S" ? this.substitution() : undefined;
    if (known !== undefined && !is(known, "module")) {
      if (isStandard || this.peek() !== "I") throw unreadable;
      return template(known, this.templateArguments());
    }
    // Only a member of a class can be a friend.
    if (this.peek() === "F") throw unreadable;
    const returns = !this.atNameWithoutResult();
    const last = this.unqualifiedName(known);
    const name = isStandard ? scoped("std", last) : last;
    return this.peek() === "I" ? this.instance(this.substitutable(name), returns) : name;
  }

  private nestedName(): Node {
    const hasExplicitThis = this.accept("H");
    if (hasExplicitThis) this.needsLlvm();
    const qualifiers = qualifierWords(this.qualifiers()) + this.referenceQualifier();
    let name = this.firstScope();
    let returns = true;
    do {
      if (this.peek() === "I" && name !== undefined) {
        name = this.instance(name, returns);
      } else {
        let module = this.peek() === "S" ? this.substitution() : undefined;
        if (name !== undefined && is(name, "module")) [module, name] = [name, undefined];
        if (module !== undefined && !is(module, "module")) throw unreadable;
        returns = !this.atNameWithoutResult();
        const last = this.unqualifiedName(module);
        name = name === undefined ? last : scoped(name, last);
      }
      // The whole name is a substitution only if it is a type, which the caller knows.
      if (this.peek() !== "E") this.substitutions.push(name);
      // Marks a variable whose initializer holds the lambda that follows.
      this.accept("M");
    } while (!this.accept("E"));
    return qualifiers || hasExplicitThis ? { kind: "member", name, qualifiers, hasExplicitThis } : name;
  }

  /** The kinds of scope that can only come first in a nested name. */
  private firstScope(): Node | undefined {
    switch (this.peek()) {
      case "S": {
        const scope = this.acceptAll("St") ? "std" : this.substitution();
        this.accept("M");
        return scope;
      }
      case "T":
        return this.substitutable(this.templateParameter());
      case "D":
        return this.peek(1) === "t" || this.peek(1) === "T" ? this.extendedType() : undefined;
      default:
        return undefined;
    }
  }

  private instance(name: Node, returns: boolean): Template {
    const conversion = returns ? undefined : this.lastConversion;
    this.lastConversion = undefined;
    const args = this.templateArguments();
    if (conversion) conversion.args = args;
    return template(name, args, returns);
  }

  private atNameWithoutResult(): boolean {
    const first = this.peek();
    return first === "C" || (first === "D" && this.atDigit(1)) || (first === "c" && this.peek(1) === "v");
  }

  private localName(): Node {
    let scope = this.encoding();
    this.expect("E");
    if (this.isGnu && is(scope, "function")) scope = { ...scope, result: undefined };
    if (this.accept("s")) {
      this.skipDiscriminator();
      return { kind: "local", scope, entity: "string literal" };
    }
    if (this.peek() === "d" && (this.peek(1) === "_" || this.atDigit(1))) {
      this.position++;
      const index = this.ordinal();
      if (this.isGnu) scope = scoped(scope, `{default arg#${index + 1}}`);
    }
    this.descend();
    const entity = this.ascend(this.name());
    this.skipDiscriminator();
    if (!is(entity, "member")) return { kind: "local", scope, entity };
    return { ...entity, name: { kind: "local", scope, entity: entity.name } };
  }

  /** Tells apart things of one name in one function: `_` and a digit, or `__`, a number and `_`. */
  private skipDiscriminator(): void {
    if (this.peek() !== "_") return;
    if (this.atDigit(1)) {
      this.position += 2;
      // Before version 5, GCC wrote larger numbers in this form too. No identifier can follow those.
      if (/^\d+(E|$)/.test(this.text.slice(this.position, this.position + 8))) this.digits();
    } else if (this.peek(1) === "_" && this.atDigit(2)) {
      this.position += 2;
      this.decimal();
      this.expect("_");
    }
  }

  private module(parent: Module | undefined): Module | undefined {
    let module = parent;
    while (this.accept("W")) {
      const separator = this.accept("P") ? ":" : module ? "." : "";
      module = this.substitutable<Module>({
        kind: "module",
        name: (module?.name ?? "") + separator + this.identifier(),
      });
    }
    return module;
  }

  private unqualifiedName(parentModule: Module | undefined): Node {
    const module = this.module(parentModule);
    let name = this.bareName();
    if (module) name = phrase([name, `@${module.name}`]);
    while (this.accept("B")) name = phrase([name, `[abi:${this.identifier()}]`]);
    return name;
  }

  private bareName(): Node {
    const first = this.peek();
    if (this.atDigit()) {
      this.className = this.identifier();
      return this.className;
    }
    if (this.atSmallLetter()) return phrase([this.operatorName()]);
    this.position++;
    switch (first) {
      case "L":
        // Internal linkage.
        this.className = this.identifier();
        return this.className;
      case "C":
        return this.constructorName();
      case "D":
        if (this.accept("C")) return list("[", this.untilEnd(this.identifier), "]");
        return `~${this.structorVariant()}`;
      case "U":
        return this.unnamedType();
      case "F":
        this.needsLlvm();
        if (this.peek() === "F") throw unreadable;
        return phrase(["friend ", this.bareName()]);
      default:
        throw unreadable;
    }
  }

  private constructorName(): string {
    const isInherited = this.accept("I");
    const name = this.structorVariant();
    if (!isInherited) return name;
    // `c++filt` names it after the base class, as the `using` declaration does.
    this.type();
    return this.isGnu ? this.className : name;
  }

  /** Steps over which of a constructor's or destructor's variants this is, and gives the name of its class. */
  private structorVariant(): string {
    const variant = this.next();
    if (variant < "0" || variant > "5" || this.className === "") throw unreadable;
    return this.className;
  }

  private unnamedType(): Node {
    const number = (index: number) => (index === 0 ? "" : index - 1);
    if (this.accept("l")) {
      return this.lambda((index) => (this.isGnu ? ["{lambda", `#${index + 1}}`] : [`'lambda${number(index)}'`, ""]));
    }
    if (this.accept("b")) {
      this.needsLlvm();
      this.ordinal();
      return "'block-literal'";
    }
    this.expect("t");
    this.firstUnnamedType ??= this.substitutions.length;
    const index = this.ordinal();
    return this.isGnu ? `{unnamed type#${index + 1}}` : `'unnamed${number(index)}'`;
  }

  protected operatorName(): Node {
    const code = this.take(2);
    const symbol = OPERATORS[code]?.symbol;
    if (symbol !== undefined) return /^[a-z]/.test(symbol) ? `operator ${symbol}` : `operator${symbol}`;
    if (code === "li") return `operator"" ${this.identifier()}`;
    if (/^v\d/.test(code)) return `operator ${this.identifier()}`;
    if (code !== "cv") throw unreadable;
    const { inConversion } = this;
    this.inConversion = true;
    this.lastConversion = { kind: "conversion", type: this.type(), args: undefined };
    this.inConversion = inConversion;
    return this.lastConversion;
  }
}

function is<Kind extends Exclude<Node, string>["kind"]>(node: Node, kind: Kind): node is Extract<Node, { kind: Kind }> {
  return typeof node !== "string" && node.kind === kind;
}

/** The template that a function of this name is an instance of. */
function templateOf(name: Node): Template | undefined {
  if (is(name, "local")) return templateOf(name.entity);
  return is(name, "template") ? name : undefined;
}
