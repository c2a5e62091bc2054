// The ABI's abbreviations for types, operators and parts of the standard library.
import { Precedence } from "./tree.js";

type Table<Value> = Readonly<Record<string, Value>>;

/** The types that are one letter. */
export const BUILTIN_TYPES: Table<string> = {
  a: "signed char",
  b: "bool",
  c: "char",
  d: "double",
  e: "long double",
  f: "float",
  g: "__float128",
  h: "unsigned char",
  i: "int",
  j: "unsigned int",
  l: "long",
  m: "unsigned long",
  n: "__int128",
  o: "unsigned __int128",
  s: "short",
  t: "unsigned short",
  v: "void",
  w: "wchar_t",
  x: "long long",
  y: "unsigned long long",
  z: "...",
};

/** The types that are `D` and a letter. */
export const EXTENDED_TYPES: Table<string> = {
  a: "auto",
  c: "decltype(auto)",
  d: "decimal64",
  e: "decimal128",
  f: "decimal32",
  h: "half",
  i: "char32_t",
  s: "char16_t",
  u: "char8_t",
};

/** The types whose literals need no cast. */
export const LITERAL_SUFFIXES: Table<string> = { i: "", j: "u", l: "l", m: "ul", x: "ll", y: "ull" };

/** What follows `T` in an elaborated type. */
export const TYPE_KEYWORDS: Table<string> = { s: "struct ", u: "union ", e: "enum " };

/** A class of `std` that has a substitution of its own. */
export interface StandardClass {
  readonly name: string;
  readonly args?: readonly string[];
  readonly alias?: string;
}

const STREAM_ARGUMENTS = ["char", "std::char_traits<char>"];

/** The substitutions that are `S` and a small letter. */
export const STANDARD_CLASSES: Table<StandardClass> = {
  a: { name: "allocator" },
  b: { name: "basic_string" },
  s: { name: "basic_string", args: [...STREAM_ARGUMENTS, "std::allocator<char>"], alias: "std::string" },
  i: { name: "basic_istream", args: STREAM_ARGUMENTS, alias: "std::istream" },
  o: { name: "basic_ostream", args: STREAM_ARGUMENTS, alias: "std::ostream" },
  d: { name: "basic_iostream", args: STREAM_ARGUMENTS, alias: "std::iostream" },
};

/** An operator. A `special` one has its own grammar in an expression. */
export interface Operator {
  readonly symbol: string;
  readonly form: "prefix" | "binary" | "special";
  readonly precedence: number;
}

const prefix = (symbol: string): Operator => ({ symbol, form: "prefix", precedence: Precedence.unary });
const binary = (symbol: string, precedence: number): Operator => ({ symbol, form: "binary", precedence });
const special = (symbol: string): Operator => ({ symbol, form: "special", precedence: Precedence.postfix });

/** The operators, by their two letters. */
export const OPERATORS: Table<Operator> = {
  nw: special("new"),
  na: special("new[]"),
  dl: special("delete"),
  da: special("delete[]"),
  pp: special("++"),
  mm: special("--"),
  pt: special("->"),
  cl: special("()"),
  ix: special("[]"),
  qu: special("?"),
  aw: special("co_await"),
  ps: prefix("+"),
  ng: prefix("-"),
  ad: prefix("&"),
  de: prefix("*"),
  co: prefix("~"),
  nt: prefix("!"),
  ds: binary(".*", Precedence.memberPointer),
  pm: binary("->*", Precedence.memberPointer),
  ml: binary("*", Precedence.multiplicative),
  dv: binary("/", Precedence.multiplicative),
  rm: binary("%", Precedence.multiplicative),
  pl: binary("+", Precedence.additive),
  mi: binary("-", Precedence.additive),
  ls: binary("<<", Precedence.shift),
  rs: binary(">>", Precedence.shift),
  ss: binary("<=>", Precedence.spaceship),
  lt: binary("<", Precedence.relational),
  gt: binary(">", Precedence.relational),
  le: binary("<=", Precedence.relational),
  ge: binary(">=", Precedence.relational),
  eq: binary("==", Precedence.equality),
  ne: binary("!=", Precedence.equality),
  an: binary("&", Precedence.and),
  eo: binary("^", Precedence.xor),
  or: binary("|", Precedence.or),
  aa: binary("&&", Precedence.logicalAnd),
  oo: binary("||", Precedence.logicalOr),
  aS: binary("=", Precedence.assignment),
  pL: binary("+=", Precedence.assignment),
  mI: binary("-=", Precedence.assignment),
  mL: binary("*=", Precedence.assignment),
  dV: binary("/=", Precedence.assignment),
  rM: binary("%=", Precedence.assignment),
  aN: binary("&=", Precedence.assignment),
  oR: binary("|=", Precedence.assignment),
  eO: binary("^=", Precedence.assignment),
  lS: binary("<<=", Precedence.assignment),
  rS: binary(">>=", Precedence.assignment),
  cm: binary(",", Precedence.comma),
};

/** The casts that have a keyword. */
export const NAMED_CASTS: Table<string> = {
  dc: "dynamic_cast",
  sc: "static_cast",
  cc: "const_cast",
  rc: "reinterpret_cast",
};

/** What the compiler makes for a type. */
export const TYPE_DATA: Table<string> = {
  TV: "vtable for ",
  TT: "VTT for ",
  TI: "typeinfo for ",
  TS: "typeinfo name for ",
  TF: "typeinfo fn for ",
};
