// The grammar for expressions, which appear in template arguments, `decltype`, array sizes and constraints.
// `c++filt` puts every operand but a name in parentheses. LLVM adds only those that precedence calls for.
import { unreadable } from "../scanner.js";
import { LITERAL_SUFFIXES, NAMED_CASTS, OPERATORS, type Operator } from "./codes.js";
import { list, type Node, Precedence, parenthesized, phrase, precedenceOf, scoped, template } from "./tree.js";
import { TypeParser } from "./types.js";

/** Reads expressions, as well as types. */
export abstract class ExpressionParser extends TypeParser {
  protected abstract encoding(): Node;
  protected abstract operatorName(): Node;

  protected expression(): Node {
    this.descend();
    return this.ascend(this.anyExpression());
  }

  private anyExpression(): Node {
    const first = this.peek();
    if (first === "L") return this.literal();
    if (first === "T") return this.withArguments(this.templateParameter());
    if (this.atDigit()) return this.simpleName();
    if (this.accept("u")) return phrase([this.identifier(), list("(", this.untilEnd(this.templateArgument), ")")]);
    const code = this.take(2);
    const operator = OPERATORS[code];
    if (operator?.form === "binary") return this.binary(operator);
    if (operator?.form === "prefix") return this.prefix(operator.symbol);
    const cast = NAMED_CASTS[code];
    if (cast === undefined) return this.specialExpression(code);
    return phrase([cast, list("<", [this.type()], ">"), parenthesized(this.expression())], Precedence.postfix);
  }

  private specialExpression(code: string): Node {
    switch (code) {
      case "sr":
        return this.scopedName();
      case "on":
      case "dn":
        this.position -= 2;
        return this.baseName(undefined);
      case "gs":
        return this.globalExpression();
      case "fp":
        return this.accept("T") ? "this" : this.functionParameter();
      case "fL":
        if (!this.atDigit()) return this.fold(code);
        this.needsLlvm();
        this.decimal();
        this.expect("p");
        return this.functionParameter();
      case "fl":
      case "fr":
      case "fR":
        return this.fold(code);
      case "cl":
        return this.call();
      case "cp":
        this.needsLlvm();
        return phrase([parenthesized(this.expression()), this.argumentList()], Precedence.postfix);
      case "cv":
        return this.conversion();
      case "dt":
        return this.memberAccess(".");
      case "pt":
        return this.memberAccess("->");
      case "ix":
        return phrase([this.operand(Precedence.postfix), list("[", [this.expression()], "]")], Precedence.postfix);
      case "pp":
      case "mm": {
        const symbol = code === "pp" ? "++" : "--";
        return this.accept("_")
          ? this.prefix(symbol)
          : phrase([this.operand(Precedence.postfix), symbol], Precedence.postfix);
      }
      case "qu":
        return this.conditional();
      case "tl":
        return phrase([this.type(), this.initializerList()], Precedence.name);
      case "il":
        return phrase([this.initializerList()], Precedence.name);
      case "nw":
      case "na":
        return this.allocation(code === "na");
      case "dl":
        return this.prefix("delete ");
      case "da":
        return this.prefix("delete[] ");
      case "aw":
        return this.prefix("co_await ");
      case "tw":
        return phrase(["throw ", this.operand(Precedence.assignment)]);
      case "tr":
        return phrase(["throw"]);
      case "st":
        return this.keyword("sizeof", this.type());
      case "at":
        return this.keyword("alignof", this.type());
      case "sz":
        return this.isGnu ? this.prefix("sizeof ") : this.keyword("sizeof", this.expression());
      case "az":
        return this.isGnu ? this.prefix("alignof ") : this.keyword("alignof", this.expression());
      case "ti":
      case "te":
        this.needsLlvm();
        return this.keyword("typeid", code === "ti" ? this.type() : this.expression());
      case "nx":
        this.needsLlvm();
        return this.keyword("noexcept", this.expression());
      case "sp":
        return { kind: "expansion", pattern: this.expression() };
      case "sZ":
        return this.packSize();
      case "sP": {
        const items = this.untilEnd(this.templateArgument);
        return this.isGnu ? { kind: "packSize", items } : list("sizeof... (", items, ")");
      }
      case "so":
        return this.subobject();
      case "mc":
        return this.memberPointerConversion();
      case "rq":
      case "rQ":
        return this.requires(code === "rQ");
      default:
        throw unreadable;
    }
  }

  /** Reads an expression, and puts it in parentheses if it binds less tightly than `loosest`. */
  private operand(loosest: number): Node {
    return this.asOperand(this.expression(), loosest);
  }

  private asOperand(node: Node, loosest: number): Node {
    return precedenceOf(node) > (this.isGnu ? Precedence.name : loosest) ? parenthesized(node) : node;
  }

  private keyword(word: string, operand: Node): Node {
    return phrase([word, " ", parenthesized(operand)], Precedence.unary);
  }

  private prefix(symbol: string): Node {
    const operand = this.expression();
    const member = this.isGnu && symbol === "&" ? plainMemberName(operand) : undefined;
    return phrase([symbol, member ?? this.asOperand(operand, Precedence.postfix)], Precedence.unary);
  }

  private binary({ symbol, precedence }: Operator): Node {
    const isAssignment = precedence === Precedence.assignment;
    const left = this.operand(isAssignment ? Precedence.logicalAnd : precedence);
    const right = this.operand(isAssignment ? precedence : precedence - 1);
    if (this.isGnu)
      return symbol === ">" ? list("(", [phrase([left, symbol, right])], ")") : phrase([left, symbol, right]);
    const spaced = precedence === Precedence.memberPointer ? symbol : symbol === "," ? ", " : ` ${symbol} `;
    const expression = phrase([left, spaced, right], precedence);
    return symbol === ">" || symbol === ">>" ? { kind: "greater", expression } : expression;
  }

  private conditional(): Node {
    const condition = this.operand(Precedence.logicalOr);
    const whenTrue = this.operand(Precedence.comma);
    const whenFalse = this.operand(Precedence.assignment);
    return phrase([condition, this.isGnu ? "?" : " ? ", whenTrue, " : ", whenFalse], Precedence.conditional);
  }

  private memberAccess(symbol: string): Node {
    return phrase([this.operand(Precedence.postfix), symbol, this.operand(Precedence.primary)], Precedence.postfix);
  }

  private call(): Node {
    let callee = this.expression();
    if (this.isGnu && typeof callee !== "string" && callee.kind === "function") callee = callee.name;
    return phrase([this.asOperand(callee, Precedence.postfix), this.argumentList()], Precedence.postfix);
  }

  private argumentList(end = "E"): Node {
    const read = () => (this.isGnu ? this.expression() : this.operand(Precedence.assignment));
    return list("(", this.untilEnd(read, end), ")");
  }

  private conversion(): Node {
    const type = parenthesized(this.type());
    if (this.accept("_")) return phrase([type, this.argumentList()], Precedence.cast);
    return phrase(
      [type, this.isGnu ? this.operand(Precedence.name) : parenthesized(this.expression())],
      Precedence.cast,
    );
  }

  private globalExpression(): Node {
    const expression = this.expression();
    return phrase(["::", expression], Math.max(precedenceOf(expression), Precedence.primary));
  }

  private allocation(isArray: boolean): Node {
    // `c++filt` loses the brackets.
    if (isArray) this.needsLlvm();
    const placement = this.accept("_") ? "" : phrase([this.isGnu ? " " : "", this.argumentList("_")]);
    const parts = [isArray ? "new[]" : "new", placement, " ", this.type()];
    if (this.acceptAll("pi")) parts.push(!this.isGnu && this.accept("E") ? "" : this.argumentList());
    else if (this.acceptAll("il")) parts.push(this.initializerList());
    else this.expect("E");
    return phrase(parts, Precedence.unary);
  }

  private initializerList(): Node {
    return list("{", this.untilEnd(this.initializer), "}");
  }

  private initializer(): Node {
    const designators: Node[] = [];
    for (;;) {
      if (this.acceptAll("di")) designators.push(`.${this.identifier()}`);
      else if (this.acceptAll("dx")) designators.push(list("[", [this.expression()], "]"));
      else if (this.acceptAll("dX")) designators.push("[", this.expression(), " ... ", this.expression(), "]");
      else break;
    }
    if (designators.length === 0) return this.expression();
    return phrase([...designators, this.isGnu ? "=" : " = ", this.operand(Precedence.comma)]);
  }

  private functionParameter(): string {
    if (this.qualifiers() !== 0) this.needsLlvm();
    const index = this.ordinal();
    if (this.isGnu) return `{parm#${index + 1}}`;
    return index === 0 ? "fp" : `fp${index - 1}`;
  }

  private packSize(): Node {
    if (this.peek() === "T") {
      const items: Node[] = [{ kind: "expansion", pattern: this.templateParameter() }];
      return this.isGnu ? { kind: "packSize", items } : list("sizeof...(", items, ")");
    }
    // `c++filt` takes the size of every pack of function parameters to be 0.
    this.needsLlvm();
    return this.keyword("sizeof...", this.expression());
  }

  /** `fl` and `fr` fold a pack to the left or right. `fL` and `fR` also have a first value. */
  private fold(code: string): Node {
    const operator = OPERATORS[this.take(2)];
    if (operator?.form !== "binary") throw unreadable;
    const value = () => this.operand(Precedence.cast);
    const pack = () => (this.isGnu ? value() : parenthesized({ kind: "expansion", pattern: this.expression() }));
    const symbol = this.isGnu ? operator.symbol : ` ${operator.symbol} `;
    const left = code === "fl" ? [] : [code === "fL" ? value() : pack(), symbol];
    const right = code === "fr" ? [] : [symbol, code === "fR" ? value() : pack()];
    return parenthesized(phrase([...left, "...", ...right]));
  }

  /** Reads what follows `sr`: a name whose scope depends on a template parameter. */
  private scopedName(): Node {
    if (this.scopesAreTypes) return this.baseName(this.type());
    let scope: Node;
    if (this.atDigit()) {
      scope = this.simpleName();
    } else if (this.peek() === "N" && !this.isGnu && !this.atNestedNameOfGcc()) {
      this.position++;
      scope = this.type();
    } else {
      return this.baseName(this.type());
    }
    while (!this.accept("E")) scope = scoped(scope, this.simpleName());
    return this.baseName(scope);
  }

  /** The ABI starts `srN` with a template parameter or a `decltype`. Only GCC starts it with a namespace or a class. */
  private atNestedNameOfGcc(): boolean {
    return this.atDigit(1) || this.text.startsWith("St", this.position + 1);
  }

  private baseName(scope: Node | undefined): Node {
    let name: Node;
    if (this.atDigit()) {
      name = this.identifier();
    } else if (this.acceptAll("dn")) {
      this.needsLlvm();
      name = phrase(["~", this.atDigit() ? this.simpleName() : this.type()]);
    } else {
      this.acceptAll("on");
      name = phrase([this.operatorName()]);
    }
    return this.withArguments(scope === undefined ? name : scoped(scope, name));
  }

  private subobject(): Node {
    this.needsLlvm();
    const type = this.type();
    const object = this.expression();
    const offset = this.signedDigits() || "0";
    // The members of unions that lead to it, and whether it is one past the end.
    while (this.accept("_")) this.digits();
    this.accept("p");
    this.expect("E");
    return phrase([object, ".<", type, ` at offset ${offset}>`]);
  }

  private memberPointerConversion(): Node {
    this.needsLlvm();
    const parts = [parenthesized(this.type()), parenthesized(this.expression())];
    this.signedDigits();
    this.expect("E");
    return phrase(parts, Precedence.unary);
  }

  private requires(hasParameters: boolean): Node {
    this.needsLlvm();
    const parameters = hasParameters ? list(" (", this.untilEnd(this.type, "_"), ")") : "";
    return phrase(["requires", parameters, list(" {", [phrase(this.untilEnd(this.requirement))], " }")]);
  }

  private requirement(): Node {
    if (this.accept("T")) return phrase([" typename ", this.type(), ";"]);
    if (this.accept("Q")) return phrase([" requires ", this.expression(), ";"]);
    this.expect("X");
    const expression = this.expression();
    const promises: Node[] = this.accept("N") ? [" noexcept"] : [];
    if (this.accept("R")) promises.push(" -> ", this.name());
    return phrase([" ", promises.length > 0 ? list("{", [expression], "}") : expression, ...promises, ";"]);
  }

  /** Reads from the `L`: a value, or the name of an object or a function. */
  protected literal(): Node {
    this.descend();
    this.position++;
    // Early versions of GCC left out the underscore.
    const node = this.acceptAll("_Z") || this.accept("Z") ? this.encoding() : this.value();
    this.expect("E");
    return this.ascend(node);
  }

  private value(): Node {
    const letter = this.peek();
    if (this.acceptAll("Ul")) {
      this.needsLlvm();
      return phrase(["[]", this.lambda(() => ["", ""]), "{...}"]);
    }
    const isFloat = "defgC".includes(letter) || (letter === "D" && this.peek(1) === "F");
    const type = this.type();
    if (type === "std::nullptr_t") {
      this.accept("0");
      return "nullptr";
    }
    if (this.peek() === "E") {
      if (type === "decltype(nullptr)") return phrase([type]);
      if (letter !== "A") throw unreadable;
      this.needsLlvm();
      return phrase(['"<', type, '>"']);
    }
    if (isFloat) return this.float(type);
    const digits = this.signedDigits();
    if (digits === "") throw unreadable;
    if (letter === "b" && (digits === "0" || digits === "1")) return phrase([String(digits === "1")]);
    const suffix = LITERAL_SUFFIXES[letter];
    return phrase(suffix === undefined ? [parenthesized(type), digits] : [digits + suffix]);
  }

  /** The bits of a floating-point number, in hexadecimal, or the two parts of a complex one. */
  private float(type: Node): Node {
    const start = this.position;
    while (/[0-9a-f_]/.test(this.peek())) this.position++;
    const bits = this.text.slice(start, this.position);
    if (typeof type !== "string") return phrase([parenthesized(type), bits]);
    const number = this.isGnu ? undefined : hexadecimalFloat(type, bits);
    return phrase(number ? [number] : [parenthesized(type), `[${bits}]`]);
  }

  protected signedDigits(): string {
    const sign = this.atDigit(1) && this.accept("n") ? "-" : "";
    return sign + this.digits();
  }

  /** Reads what follows `Ul`. `label` words the lambda's number, as the text before and after its signature. */
  protected lambda(label: (index: number) => [before: string, after: string]): Node {
    const outer = this.lambdaParameters;
    const declared: string[] = [];
    this.lambdaParameters = declared;
    const declarations: Node[] = [];
    while (this.atParameterDeclaration()) declarations.push(this.parameterDeclaration(declared));
    const parts: Node[] = declarations.length > 0 ? [template("", declarations)] : [];
    if (this.accept("Q")) parts.push(" requires ", this.constraint(), " ");
    parts.push(list("(", this.parameters(), ")"));
    if (this.accept("Q")) parts.push(" requires ", this.constraint());
    this.expect("E");
    this.lambdaParameters = outer;
    const [before, after] = label(this.ordinal());
    return { kind: "closure", signature: phrase([before, ...parts, after]), declared };
  }
}

/** A `float` or a `double` as C's `%a` prints it, if it is zero or a normal number. */
function hexadecimalFloat(type: Node, bits: string): string | undefined {
  const isFloat = type === "float";
  if (!(isFloat ? /^[0-9a-f]{8}$/ : /^[0-9a-f]{16}$/).test(bits) || !(isFloat || type === "double")) return undefined;
  const view = new DataView(new ArrayBuffer(8));
  view.setBigUint64(0, BigInt(`0x${bits.padEnd(16, "0")}`));
  if (isFloat) view.setFloat64(0, view.getFloat32(0));
  const double = view.getBigUint64(0);
  const sign = double >> 63n ? "-" : "";
  const exponent = Number((double >> 52n) & 0x7ffn) - 1023;
  const fraction = BigInt.asUintN(52, double).toString(16).padStart(13, "0").replace(/0+$/, "");
  const suffix = isFloat ? "f" : "";
  if (view.getFloat64(0) === 0) return `${sign}0x0p+0${suffix}`;
  if (exponent === -1023 || exponent === 1024) return undefined;
  return `${sign}0x1${fraction && `.${fraction}`}p${exponent < 0 ? "" : "+"}${exponent}${suffix}`;
}

/** `c++filt` shows `&A::f` without its signature, if it is neither a template nor qualified. */
function plainMemberName(node: Node): Node | undefined {
  if (typeof node === "string" || node.kind !== "function" || node.trailer !== "") return undefined;
  const { name } = node;
  if (typeof name === "string") return name.includes("::") ? name : undefined;
  return name.kind === "phrase" && name.precedence === Precedence.name ? name : undefined;
}
