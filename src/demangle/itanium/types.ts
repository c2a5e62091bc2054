// The Itanium C++ ABI's grammar for types, templates and substitutions. The grammar is one recursive whole, so the parser
// is one object, built in three layers: types here, then expressions.ts, then names.ts.
import { Scanner, unreadable } from "../scanner.js";
import { BUILTIN_TYPES, EXTENDED_TYPES, STANDARD_CLASSES, TYPE_KEYWORDS } from "./codes.js";
import { type Dialect, list, type Node, phrase, Qualifier, qualifierWords, template } from "./tree.js";

const BASE_36 = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ";

/** One way to read a name. */
export interface Reading {
  readonly dialect: Dialect;
  /** In an expression, GCC writes the `A` of `A::b` as a type, where the ABI has a list of names that ends in `E`. */
  readonly scopesAreTypes: boolean;
}

/** Reads types and template arguments. */
export abstract class TypeParser extends Scanner {
  protected readonly isGnu: boolean;
  protected readonly scopesAreTypes: boolean;
  /** What `S_`, `S0_` and so on stand for. */
  protected readonly substitutions: Node[] = [];
  /** `c++filt` counts an unnamed type twice, so from this substitution on it takes the wrong ones. */
  protected firstUnnamedType: number | undefined;
  /** The last identifier outside template arguments, which names a constructor. */
  protected className = "";
  /** In the type of `operator T`, arguments after a template parameter are the operator's. */
  protected inConversion = false;
  /** While a lambda's signature is read, the names of the template parameters that it declares. */
  protected lambdaParameters: string[] | undefined;
  private inConstraint = false;
  private inventedNames: Record<string, number> | undefined;

  constructor(text: string, position: number, reading: Reading) {
    super(text, position);
    this.isGnu = reading.dialect === "gnu";
    this.scopesAreTypes = reading.scopesAreTypes;
  }

  protected abstract name(): Node;
  protected abstract expression(): Node;
  protected abstract literal(): Node;

  /** Marks what `c++filt` cannot read, or reads wrongly. The whole name is then read again in LLVM's wording. */
  protected needsLlvm(): void {
    if (this.isGnu) throw unreadable;
  }

  protected identifier(): string {
    const length = this.decimal();
    if (length === 0) throw unreadable;
    const mayBeAnonymous = this.peek() === "_";
    const name = this.take(length);
    return mayBeAnonymous && name.startsWith("_GLOBAL__N") ? "(anonymous namespace)" : name;
  }

  /** `_` is 0, `0_` is 1, and so on. */
  protected ordinal(): number {
    if (this.accept("_")) return 0;
    const value = this.decimal() + 1;
    this.expect("_");
    return value;
  }

  /** Like `ordinal`, in base 36. */
  protected sequenceNumber(): number {
    if (this.accept("_")) return 0;
    let value = 0;
    while (!this.accept("_")) {
      const digit = BASE_36.indexOf(this.next());
      if (digit < 0) throw unreadable;
      value = value * 36 + digit;
    }
    return value + 1;
  }

  protected substitutable<Kind extends Node>(node: Kind): Kind {
    this.substitutions.push(node);
    return node;
  }

  /** Reads from the `S`. `St` is left to the caller, since it is only ever a prefix. */
  protected substitution(): Node {
    this.position++;
    if (this.atSmallLetter()) return this.standardClass();
    const index = this.sequenceNumber();
    const node = this.substitutions[index];
    if (node === undefined) throw unreadable;
    if (this.firstUnnamedType !== undefined && index >= this.firstUnnamedType) this.needsLlvm();
    return node;
  }

  private standardClass(): Node {
    const standard = STANDARD_CLASSES[this.next()];
    if (!standard) throw unreadable;
    const { name, args, alias } = standard;
    this.className = name;
    const isConstructed = (this.peek() === "C" || this.peek() === "D") && this.atDigit(1);
    if (alias && !this.isGnu && !isConstructed) return alias;
    return args ? template(`std::${name}`, args) : `std::${name}`;
  }

  protected type(): Node {
    const builtin = this.atSmallLetter() ? BUILTIN_TYPES[this.peek()] : undefined;
    if (builtin !== undefined) {
      this.position++;
      return builtin;
    }
    this.descend();
    return this.ascend(this.compoundType());
  }

  private compoundType(): Node {
    switch (this.peek()) {
      case "S":
        return this.substitutedType();
      case "P":
        return this.pointer("*");
      case "R":
        return this.pointer("&");
      case "O":
        return this.pointer("&&");
      case "K":
      case "V":
      case "r":
        return this.substitutable(this.qualifiedType());
      case "T":
        return this.parameterType();
      case "F":
        return this.substitutable(this.functionType(0));
      case "D":
        return this.extendedType();
      case "A":
        return this.substitutable(this.arrayType());
      case "M":
        this.position++;
        return this.substitutable({ kind: "memberPointer", owner: this.type(), target: this.type() });
      case "C":
        this.position++;
        return this.substitutable(phrase([this.type(), this.isGnu ? " _Complex" : " complex"]));
      case "G":
        this.position++;
        return this.substitutable(phrase([this.type(), this.isGnu ? " _Imaginary" : " imaginary"]));
      case "U":
        return this.substitutable(this.atDigit(1) ? this.qualifiedType() : this.name());
      case "u":
        return this.substitutable(this.vendorType());
      default:
        if (this.atSmallLetter()) throw unreadable;
        return this.substitutable(this.name());
    }
  }

  private pointer(sigil: "*" | "&" | "&&"): Node {
    this.position++;
    return this.substitutable({ kind: "pointer", sigil, target: this.type() });
  }

  private substitutedType(): Node {
    if (this.peek(1) === "t") return this.substitutable(this.name());
    const start = this.position;
    const node = this.substitution();
    if (typeof node !== "string" && node.kind === "module") {
      this.position = start;
      return this.substitutable(this.name());
    }
    return this.withOwnArguments(node);
  }

  private parameterType(): Node {
    const keyword = TYPE_KEYWORDS[this.peek(1)];
    if (keyword === undefined) return this.withOwnArguments(this.substitutable(this.templateParameter()));
    this.needsLlvm();
    this.position += 2;
    return this.substitutable(phrase([keyword, this.name()]));
  }

  private withOwnArguments(node: Node): Node {
    if (this.peek() !== "I") return node;
    if (this.inConversion && typeof node !== "string" && node.kind === "parameter") return node;
    return this.substitutable(template(node, this.templateArguments()));
  }

  protected qualifiers(): number {
    let qualifiers = this.accept("r") ? Qualifier.restrict : 0;
    if (this.accept("V")) qualifiers |= Qualifier.volatile;
    if (this.accept("K")) qualifiers |= Qualifier.const;
    return qualifiers;
  }

  /** All the qualifiers of a type make one substitution together. */
  private qualifiedType(): Node {
    if (this.accept("U")) {
      this.descend();
      const qualifier = this.simpleName();
      return this.ascend(phrase([this.qualifiedType(), " ", qualifier]));
    }
    const qualifiers = this.qualifiers();
    if (qualifiers === 0) return this.type();
    return this.atFunctionType()
      ? this.functionType(qualifiers)
      : { kind: "qualified", qualifiers, target: this.type() };
  }

  /** An identifier, with any template arguments. */
  protected simpleName(): Node {
    return this.withArguments(this.identifier());
  }

  protected withArguments(name: Node): Node {
    return this.peek() === "I" ? template(name, this.templateArguments()) : name;
  }

  /** With arguments, it is a trait that is built into the compiler, as in `__decay(T)`. */
  private vendorType(): Node {
    this.position++;
    const name = this.identifier();
    if (this.peek() !== "I") return name;
    this.needsLlvm();
    return phrase([name, list("(", this.templateArguments(), ")")]);
  }

  private atFunctionType(): boolean {
    return this.peek() === "F" || (this.peek() === "D" && /[oOwx]/.test(this.peek(1)));
  }

  private functionType(qualifiers: number): Node {
    const exceptions = this.exceptionSpecification();
    const safety = this.acceptAll("Dx") ? " transaction_safe" : "";
    this.expect("F");
    this.accept("Y");
    const result = this.type();
    const parameters = this.parameters();
    const words = qualifierWords(qualifiers);
    const reference = this.referenceQualifier();
    this.expect("E");
    const trailer = phrase(this.isGnu ? [safety, exceptions, words, reference] : [words, reference, exceptions]);
    return { kind: "functionType", result, parameters, trailer };
  }

  private exceptionSpecification(): Node {
    if (this.acceptAll("Do")) return " noexcept";
    if (this.acceptAll("DO")) return list(" noexcept(", [this.closedExpression()], ")");
    return this.acceptAll("Dw") ? list(" throw(", this.untilEnd(this.type), ")") : "";
  }

  protected referenceQualifier(): string {
    if (this.accept("R")) return " &";
    return this.accept("O") ? " &&" : "";
  }

  /** One or more types, where a lone `void` means none. */
  protected parameters(): Node[] {
    const types = [this.type()];
    while (!this.atEndOfParameters()) types.push(this.type());
    if (!types.includes("void")) return types;
    if (types.length > 1) throw unreadable;
    return [];
  }

  protected atEndOfParameters(): boolean {
    const next = this.peek();
    if (next === "R" || next === "O") return this.peek(1) === "E";
    return next === "" || next === "E" || next === "." || next === "Q" || next === "_";
  }

  private arrayType(): Node {
    this.position++;
    const size = this.peek() === "_" || this.atDigit() ? this.digits() : this.expression();
    this.expect("_");
    return { kind: "array", size, element: this.type() };
  }

  /** The types that start with `D`. */
  protected extendedType(): Node {
    if (this.atFunctionType()) return this.substitutable(this.functionType(0));
    this.position++;
    const letter = this.next();
    switch (letter) {
      case "p":
        return this.substitutable({ kind: "expansion", pattern: this.type() });
      case "t":
      case "T":
        return this.substitutable(list(this.isGnu ? "decltype (" : "decltype(", [this.closedExpression()], ")"));
      case "n":
        return this.isGnu ? "decltype(nullptr)" : "std::nullptr_t";
      case "v":
        return this.substitutable(this.vectorType());
      case "F":
        return this.floatType();
      case "B":
      case "U": {
        this.needsLlvm();
        const width = this.atDigit() ? this.digits() : this.expression();
        this.expect("_");
        return this.substitutable(list(letter === "U" ? "unsigned _BitInt(" : "_BitInt(", [width], ")"));
      }
      case "k":
      case "K":
        this.needsLlvm();
        return this.substitutable(phrase([this.name(), letter === "k" ? " auto" : " decltype(auto)"]));
      default: {
        const type = EXTENDED_TYPES[letter];
        if (type === undefined) throw unreadable;
        return type;
      }
    }
  }

  private vectorType(): Node {
    this.accept("_");
    const size = this.atDigit() ? this.digits() : this.expression();
    this.expect("_");
    const element = this.accept("p") ? "pixel" : this.type();
    return phrase([element, this.isGnu ? list(" __vector(", [size], ")") : list(" vector[", [size], "]")]);
  }

  private floatType(): string {
    if (this.acceptAll("16b")) return "std::bfloat16_t";
    const width = this.decimal();
    if (this.accept("x")) return `_Float${width}x`;
    this.expect("_");
    return `_Float${width}`;
  }

  /** Reads from the `T`. */
  protected templateParameter(): Node {
    const start = this.position++;
    const level = this.accept("L") ? this.ordinal() : 0;
    const index = this.ordinal();
    // A constraint can speak of any enclosing template, whose arguments the name need not hold.
    if (this.inConstraint) return this.text.slice(start, this.position - 1);
    if (level > 0) this.needsLlvm();
    if (this.lambdaParameters && !this.isGnu) return this.lambdaParameters[index] ?? "auto";
    if (level > 0) return this.text.slice(start, this.position - 1);
    return { kind: "parameter", index };
  }

  /** Reads from the `I`. */
  protected templateArguments(): Node[] {
    const { className, inConversion } = this;
    this.inConversion = false;
    this.expect("I");
    const args: Node[] = [];
    while (!this.accept("E")) {
      if (this.accept("Q")) this.constraint();
      else args.push(this.templateArgument());
    }
    this.className = className;
    this.inConversion = inConversion;
    return args;
  }

  protected templateArgument(): Node {
    switch (this.peek()) {
      case "L":
        return this.literal();
      case "X":
        this.position++;
        return this.closedExpression();
      // Before version 4.7, GCC opened a pack with `I`.
      case "I":
      case "J":
        this.position++;
        this.descend();
        return this.ascend({ kind: "pack", items: this.untilEnd(this.templateArgument) });
      default:
        if (!this.atParameterDeclaration()) return this.type();
        // The declaration only tells overloads apart.
        this.needsLlvm();
        this.parameterDeclaration([]);
        this.descend();
        return this.ascend(this.templateArgument());
    }
  }

  protected atParameterDeclaration(): boolean {
    return this.peek() === "T" && /[yknpt]/.test(this.peek(1));
  }

  /** Reads the declaration of a template parameter, and adds the name that it is given to `names`. */
  protected parameterDeclaration(names: string[], isPack = false): Node {
    this.descend();
    this.expect("T");
    const letter = this.next();
    if (letter === "p") return this.ascend(this.parameterDeclaration(names, true));
    const name = this.inventName(letter === "n" ? "$N" : letter === "t" ? "$TT" : "$T", names);
    const kind = this.parameterKind(letter);
    const separator = isPack ? (this.isGnu ? "... " : " ...") : " ";
    return this.ascend(phrase([kind, separator, name]));
  }

  private parameterKind(letter: string): Node {
    switch (letter) {
      case "y":
        return "typename";
      case "k":
        this.needsLlvm();
        return this.name();
      case "n":
        return this.type();
      case "t": {
        this.needsLlvm();
        const declarations: Node[] = [];
        while (this.atParameterDeclaration()) declarations.push(this.parameterDeclaration([]));
        if (this.accept("Q")) this.constraint();
        this.expect("E");
        return list("template<", declarations, "> typename");
      }
      default:
        throw unreadable;
    }
  }

  /** `c++filt` numbers a lambda's parameters by their place. LLVM counts each kind, and leaves the first bare. */
  private inventName(prefix: string, names: string[]): string {
    this.inventedNames ??= {};
    const count = this.inventedNames[prefix] ?? 0;
    this.inventedNames[prefix] = count + 1;
    const name = prefix + (this.isGnu ? names.length : count === 0 ? "" : count - 1);
    names.push(name);
    return name;
  }

  /** Reads what follows `Q`. */
  protected constraint(): Node {
    this.needsLlvm();
    const { inConstraint } = this;
    this.inConstraint = true;
    const expression = this.expression();
    this.inConstraint = inConstraint;
    return expression;
  }

  protected closedExpression(): Node {
    const expression = this.expression();
    this.expect("E");
    return expression;
  }

  /** Calls a method of the parser until `end` comes. */
  protected untilEnd(read: (this: this) => Node, end = "E"): Node[] {
    const items: Node[] = [];
    while (!this.accept(end)) items.push(read.call(this));
    return items;
  }
}
