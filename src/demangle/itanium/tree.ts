// A parsed C++ name. Whatever can be worded at once is a string. A node is kept only for what depends on where it is
// printed: a substitution can carry a template parameter into another template, and a declarator goes inside its type.
import { MAX_LENGTH, unreadable } from "../scanner.js";

/** Whose wording to follow: `c++filt`'s or `llvm-cxxfilt`'s. */
export type Dialect = "gnu" | "llvm";

/** Any part of a name. */
export type Node =
  | string
  | Phrase
  | List
  | Template
  | Member
  | Local
  | Module
  | FunctionName
  | Closure
  | Conversion
  | Parameter
  | Pack
  | Expansion
  | PackSize
  | Greater
  | Pointer
  | Qualified
  | MemberPointer
  | ArrayType
  | FunctionType;

/** How tightly an expression binds, from the tightest. A name is `primary` too, but `c++filt` tells them apart. */
export const Precedence = {
  name: 0,
  primary: 1,
  postfix: 2,
  unary: 3,
  cast: 4,
  memberPointer: 5,
  multiplicative: 6,
  additive: 7,
  shift: 8,
  spaceship: 9,
  relational: 10,
  equality: 11,
  and: 12,
  xor: 13,
  or: 14,
  logicalAnd: 15,
  logicalOr: 16,
  conditional: 17,
  assignment: 18,
  comma: 19,
} as const;

/** The bits of a set of qualifiers. */
export const Qualifier = { const: 1, volatile: 2, restrict: 4 } as const;

/** Parts that are printed one after another. */
export interface Phrase {
  readonly kind: "phrase";
  readonly parts: readonly Node[];
  readonly precedence: number;
}

/** Items with commas between them, in brackets. */
export interface List {
  readonly kind: "list";
  readonly open: string;
  readonly items: readonly Node[];
  readonly close: string;
}

/** A template with its arguments. */
export interface Template {
  readonly kind: "template";
  readonly name: Node;
  readonly args: readonly Node[];
  /** Whether a function of this name has a return type. Constructors, destructors and conversions have none. */
  readonly returns: boolean;
  /** Its text, once that is known to be the same everywhere. */
  text: string | undefined;
}

/** The name of a member function, with what it says about `this`. */
export interface Member {
  readonly kind: "member";
  readonly name: Node;
  readonly qualifiers: string;
  readonly hasExplicitThis: boolean;
}

/** Something declared inside a function. */
export interface Local {
  readonly kind: "local";
  readonly scope: Node;
  readonly entity: Node;
}

/** A C++20 module, which is printed after the names that are attached to it. */
export interface Module {
  readonly kind: "module";
  readonly name: string;
}

/** A function, with its name and signature. */
export interface FunctionName {
  readonly kind: "function";
  readonly name: Node;
  /** What the template parameters in the signature stand for. */
  readonly args: readonly Node[] | undefined;
  readonly result: Node | undefined;
  readonly parameters: readonly Node[];
  /** Qualifiers, attributes and constraints. */
  readonly trailer: Node;
}

/** The type of a lambda. In its signature, template parameters are the lambda's own. */
export interface Closure {
  readonly kind: "closure";
  readonly signature: Node;
  /** The names made up for the template parameters that it declares. The rest are `auto`. */
  readonly declared: readonly string[];
}

/** `operator T`. Its type can use template arguments that come after it. */
export interface Conversion {
  readonly kind: "conversion";
  readonly type: Node;
  args: readonly Node[] | undefined;
}

/** A template parameter. */
export interface Parameter {
  readonly kind: "parameter";
  readonly index: number;
}

/** The arguments of a variadic template parameter. */
export interface Pack {
  readonly kind: "pack";
  readonly items: readonly Node[];
}

/** A pattern that is repeated for each item of the packs in it. */
export interface Expansion {
  readonly kind: "expansion";
  readonly pattern: Node;
}

/** `sizeof...`, as a number. */
export interface PackSize {
  readonly kind: "packSize";
  readonly items: readonly Node[];
}

/** An expression whose `>` would close a list of template arguments. */
export interface Greater {
  readonly kind: "greater";
  readonly expression: Phrase;
}

/** A pointer or a reference. */
export interface Pointer {
  readonly kind: "pointer";
  readonly sigil: "*" | "&" | "&&";
  readonly target: Node;
}

/** A type with a set of `Qualifier`. */
export interface Qualified {
  readonly kind: "qualified";
  readonly qualifiers: number;
  readonly target: Node;
}

/** A pointer to a member of `owner`. */
export interface MemberPointer {
  readonly kind: "memberPointer";
  readonly owner: Node;
  readonly target: Node;
}

/** An array. Its size may be "". */
export interface ArrayType {
  readonly kind: "array";
  readonly size: Node;
  readonly element: Node;
}

/** The type of a function. */
export interface FunctionType {
  readonly kind: "functionType";
  readonly result: Node;
  readonly parameters: readonly Node[];
  /** Qualifiers and the exception specification. */
  readonly trailer: Node;
}

/** Makes a `Phrase`. */
export function phrase(parts: readonly Node[], precedence: number = Precedence.primary): Phrase {
  return { kind: "phrase", parts, precedence };
}

/** Makes a `List`. */
export function list(open: string, items: readonly Node[], close: string): List {
  return { kind: "list", open, items, close };
}

/** Puts a node in parentheses. */
export function parenthesized(node: Node): List {
  return list("(", [node], ")");
}

/** Makes a `Template`. */
export function template(name: Node, args: readonly Node[], returns = true): Template {
  return { kind: "template", name, args, returns, text: undefined };
}

/** Makes `scope::name`. */
export function scoped(scope: Node, name: Node): Node {
  if (typeof scope !== "string" || typeof name !== "string") return phrase([scope, "::", name], Precedence.name);
  if (scope.length + name.length > MAX_LENGTH) throw unreadable;
  return `${scope}::${name}`;
}

/** How tightly a node binds as an operand. */
export function precedenceOf(node: Node): number {
  if (typeof node === "string") return Precedence.name;
  if (node.kind === "greater") return node.expression.precedence;
  return node.kind === "phrase" ? node.precedence : Precedence.primary;
}

/** The words for a set of `Qualifier`, each after a space. */
export function qualifierWords(qualifiers: number): string {
  let words = qualifiers & Qualifier.const ? " const" : "";
  if (qualifiers & Qualifier.volatile) words += " volatile";
  if (qualifiers & Qualifier.restrict) words += " restrict";
  return words;
}
