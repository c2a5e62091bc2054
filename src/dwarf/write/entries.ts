// The tree of entries. They refer to each other by identity, and get offsets only as they are written.
import { invalidArgument } from "../../bytes/errors.js";
import { Attribute } from "../constants.js";
import type { LocationRange, Variable } from "../tracker/machine.js";
import type { CodeRange, SymbolicAddress } from "./section.js";

/**
 * The value of an attribute. The form follows from its type: a string, a flag, a constant, a reference to an entry in
 * any unit, an address, or the bytes of an expression (a block, for `DW_AT_const_value` and `DW_AT_discr_list`).
 */
export type EntryValue =
  string | boolean | number | bigint | EntryBuilder | { readonly address: SymbolicAddress } | Uint8Array;

/** Attributes by their names in the specification. One that is `undefined` is left out. */
export type EntryAttributes = { readonly [Name in keyof typeof Attribute]?: EntryValue | undefined };

/** An entry being built. Its two methods can describe anything that the shorthands on units and functions do not. */
export interface EntryBuilder {
  /** Adds a last child, whose tag is one of `Tag`. */
  add(tag: number, attributes?: EntryAttributes): EntryBuilder;
  /** Adds, replaces or removes attributes. Setting a reference later is how to make a cycle. */
  set(attributes: EntryAttributes): void;
}

/** The values that only the shorthands make. */
export type DerivedValue =
  | { readonly variable: Variable; readonly ranges: readonly LocationRange[]; readonly code: CodeRange }
  | { readonly storedAt: SymbolicAddress }
  | { readonly section: string; readonly offset: number };

/** An entry and its children. */
export class EntryNode implements EntryBuilder {
  readonly tag: number;
  readonly values = new Map<number, EntryValue | DerivedValue>();
  readonly children: EntryNode[] = [];

  constructor(tag: number, attributes: EntryAttributes = {}) {
    if (!(Number.isInteger(tag) && tag > 0)) throw invalidArgument(`${tag} is not a tag`);
    this.tag = tag;
    this.set(attributes);
  }

  add(tag: number, attributes?: EntryAttributes): EntryNode {
    return this.adopt(new EntryNode(tag, attributes));
  }

  set(attributes: EntryAttributes): void {
    for (const [name, value] of Object.entries(attributes)) {
      if (!Object.hasOwn(Attribute, name)) throw invalidArgument(`${name} is not the name of an attribute`);
      const attribute = Attribute[name as keyof typeof Attribute];
      if (value === undefined) this.values.delete(attribute);
      else this.values.set(attribute, value);
    }
  }

  adopt<Child extends EntryNode>(child: Child): Child {
    this.children.push(child);
    return child;
  }
}
