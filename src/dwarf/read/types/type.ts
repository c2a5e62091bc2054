// The shape of a type. What one type says of another is a method, read when it is called, so cycles need no care.
import { hasField, wrongArgument } from "../../../bytes/arguments.js";
import type { DwarfEntry } from "../dwarf.js";

/** What every type but `void` has. */
export interface DescribedType {
  /** The entry that describes it. Types are made anew on each call, so compare this entry's unit and offset. */
  readonly entry: DwarfEntry;
  /** Its own name, without namespaces or `struct`. */
  readonly name: string | undefined;
  /** In bytes. `undefined` for a function, a type that no unit defines, and one whose size is known only at run time. */
  size(): number | undefined;
}

/** A data member of a struct, class or union, or a class that it inherits from. */
export interface DwarfMember {
  readonly entry: DwarfEntry;
  /** `undefined` for a base class, and for an anonymous struct or union. */
  readonly name: string | undefined;
  /** The byte where it starts. `undefined` if that is known only at run time, as for a virtual base. */
  readonly offset: number | undefined;
  /** For a bit field: its first bit, counted from the start of the struct in the machine's own bit order, and its width. */
  readonly bits: { readonly offset: number; readonly size: number } | undefined;
  /** In a tagged union such as a Rust enum: the (first) tag with which it is present, or `default` for all others. */
  readonly variant: bigint | "default" | undefined;
  type(): DwarfType;
}

/** A struct, class or union. */
export interface CompositeType extends DescribedType {
  readonly kind: "struct" | "class" | "union";
  /** Whether this unit only declares it. Its size and members then come from the definition, if a unit has one. */
  readonly isDeclaration: boolean;
  /** The members that take room in it, in the order of their declaration. */
  members(): DwarfMember[];
  bases(): DwarfMember[];
}

/** One dimension of an array. What is not given, or is known only at run time, is `undefined`. */
export interface ArrayDimension {
  readonly lowerBound: number | undefined;
  readonly count: number | undefined;
}

/** A number, a character or a truth value. */
export interface BaseType extends DescribedType {
  readonly kind: "base";
  /** A `DW_ATE_*` value. */
  readonly encoding: number | undefined;
}

/** A type that leads to one other. */
export interface DerivedType<Kind extends string> extends DescribedType {
  readonly kind: Kind;
  target(): DwarfType;
}

/** A type with a qualifier. */
export interface QualifiedType extends DerivedType<"qualified"> {
  /** Such as `const`, `volatile`, `restrict` or `_Atomic`. */
  readonly qualifier: string;
}

/** A pointer to a member of the class `owner`. */
export interface MemberPointerType extends DerivedType<"member-pointer"> {
  owner(): DwarfType;
}

/** An array, or a vector of a fixed length. */
export interface ArrayType extends DescribedType {
  readonly kind: "array";
  element(): DwarfType;
  dimensions(): ArrayDimension[];
}

/** An enumeration. */
export interface EnumType extends DescribedType {
  readonly kind: "enum";
  readonly isDeclaration: boolean;
  /** The integer type that holds it, if the compiler says. */
  underlying(): DwarfType | undefined;
  enumerators(): { readonly name: string | undefined; readonly value: bigint | undefined }[];
}

/** The type of a function. A member function's first parameter is `this`. */
export interface FunctionType extends DescribedType {
  readonly kind: "function";
  returns(): DwarfType;
  parameters(): DwarfType[];
  isVariadic(): boolean;
}

/** A type. Test `kind` to reach the rest. One of a kind that is not listed, from any language, is `other`. */
export type DwarfType =
  | { readonly kind: "void"; readonly entry: undefined; readonly name: "void"; size(): undefined }
  | BaseType
  | DerivedType<"pointer">
  | DerivedType<"reference" | "rvalue-reference">
  | DerivedType<"typedef">
  | QualifiedType
  | MemberPointerType
  | ArrayType
  | CompositeType
  | EnumType
  | FunctionType
  | (DescribedType & { readonly kind: "other" });

/** Takes a `DwarfType`. */
export function toType(value: unknown): DwarfType {
  if (hasField(value, "kind") && hasField(value, "entry") && hasField(value, "size")) return value as DwarfType;
  throw wrongArgument("the type", "a DWARF type", value, hasField(value, "holderOf") ? "use typeOf(entry)" : undefined);
}

/** Whether a type is a struct, a class or a union. */
export function isComposite(type: DwarfType): type is CompositeType {
  return type.kind === "struct" || type.kind === "class" || type.kind === "union";
}
