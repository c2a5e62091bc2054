// `.debug_abbrev`. A library can have thousands of tables, so each is one flat array and no abbreviation is an object.
import type { Cursor } from "../../bytes/cursor.js";
import { Attribute, Form, Tag } from "../constants.js";
import type { Forms } from "./forms.js";
import type { WordPool } from "./word-pool.js";

// An abbreviation is these words, then its attributes, then its plan.
/** Its `DW_TAG_*` value. */
export const TAG = 0;
/** The bits below. */
export const TRAITS = 1;
/** How far from the abbreviation its plan is, which is where its attributes end. */
export const PLAN = 2;
/** Where its attributes start. */
export const FIRST_ATTRIBUTE = 3;

// The traits are these bits.
/** It is 1, so that it can be added to a depth. */
export const HAS_CHILDREN = 1;
/** It is an inlined call, or a function that has addresses. */
export const IS_SCOPE = 2;
/** It is a unit's root or a namespace. */
export const IS_NAMESPACE = 4;
/** It is a struct, class, union or enum. */
export const IS_COMPOSITE = 8;

// An attribute is these words.
/** Its `DW_AT_*` value. */
export const NAME = 0;
/** Its `DW_FORM_*` value. */
export const FORM = 1;
/** The size of the value, as `Forms` gives it. For an implicit constant, where its value is in the table. */
export const SIZE = 2;
/** How many words an attribute takes. */
export const ATTRIBUTE_WORDS = 3;

// A plan says how to get past all of an entry's values, so that a run of fixed-size values costs one addition. It is
// steps of these words.
/** How many bytes the run takes. */
export const FIXED_BYTES = 0;
/** The negative size of the value after the run, or 0 at the end of the plan. */
export const VARYING_SIZE = 1;
/** How many words a step takes. */
export const STEP_WORDS = 2;

/** Far more than any producer writes. It bounds the cost of looking for an attribute. */
const MAX_ATTRIBUTES = 500;
const MAX_WORDS = FIRST_ATTRIBUTE + (ATTRIBUTE_WORDS + STEP_WORDS) * (MAX_ATTRIBUTES + 1);

/** The abbreviations that a unit uses. Each is known by its position in `words`. */
export class AbbreviationTable {
  /** Over bytes that hold the table, for its implicit constants. */
  readonly cursor: Cursor;
  readonly words: Int32Array;
  /** The positions by code, as far as the codes go 1, 2, 3 and so on, as every producer's do. */
  readonly numbered: number[] = [-1];
  #others: Map<number, number> | undefined;

  /** Parses the table that `cursor` is at, and leaves the cursor at its end. */
  constructor(cursor: Cursor, forms: Forms, pool: WordPool) {
    this.cursor = cursor;
    let end = pool.start;
    // The last table of a section may lack its terminator.
    for (let code = cursor.uleb(); code !== 0; code = cursor.remaining > 0 ? cursor.uleb() : 0) {
      if (code === this.numbered.length) this.numbered.push(end - pool.start);
      else this.#others = (this.#others ?? new Map()).set(code, end - pool.start);
      if (end + MAX_WORDS > pool.words.length) end = pool.grow(end, MAX_WORDS);
      end = writePlan(pool.words, end, readAbbreviation(cursor, forms, pool.words, end));
    }
    this.words = pool.take(end);
  }

  /** The position of the abbreviation with this code, or -1. */
  find(code: number): number {
    return code < this.numbered.length ? (this.numbered[code] as number) : (this.#others?.get(code) ?? -1);
  }
}

function readAbbreviation(cursor: Cursor, forms: Forms, words: Int32Array, start: number): number {
  const { DW_FORM_implicit_const } = Form;
  const { DW_AT_low_pc, DW_AT_ranges } = Attribute;
  const tag = readConstant(cursor);
  const isFunction = tag === Tag.DW_TAG_subprogram;
  let traits = (cursor.u8() === 0 ? 0 : HAS_CHILDREN) | traitsOfTag(tag);
  const limit = start + FIRST_ATTRIBUTE + MAX_ATTRIBUTES * ATTRIBUTE_WORDS;
  for (let at = start + FIRST_ATTRIBUTE; at <= limit; at += ATTRIBUTE_WORDS) {
    const name = readConstant(cursor);
    const form = readConstant(cursor);
    if (name === 0 && form === 0) {
      words[start + TAG] = tag;
      words[start + TRAITS] = traits;
      return at;
    }
    if (isFunction && (name === DW_AT_low_pc || name === DW_AT_ranges)) traits |= IS_SCOPE;
    words[at + NAME] = name;
    words[at + FORM] = form;
    if (form === DW_FORM_implicit_const) {
      words[at + SIZE] = cursor.offset;
      while (cursor.u8() >= 0x80);
    } else words[at + SIZE] = forms.sizeOf(form, cursor);
  }
  throw cursor.malformed(`an abbreviation has more than ${MAX_ATTRIBUTES} attributes`);
}

function traitsOfTag(tag: number): number {
  switch (tag) {
    case Tag.DW_TAG_inlined_subroutine:
      return IS_SCOPE;
    case Tag.DW_TAG_compile_unit:
    case Tag.DW_TAG_namespace:
      return IS_NAMESPACE;
    case Tag.DW_TAG_structure_type:
    case Tag.DW_TAG_class_type:
    case Tag.DW_TAG_union_type:
    case Tag.DW_TAG_enumeration_type:
      return IS_COMPOSITE;
    default:
      return 0;
  }
}

function readConstant(cursor: Cursor): number {
  const value = cursor.uleb();
  if (value > 0x7fffffff) throw cursor.malformed("a tag, attribute or form is impossibly large");
  return value;
}

function writePlan(words: Int32Array, start: number, plan: number): number {
  const { DW_FORM_implicit_const } = Form;
  words[start + PLAN] = plan - start;
  let step = plan;
  let fixed = 0;
  for (let at = start + FIRST_ATTRIBUTE; at < plan; at += ATTRIBUTE_WORDS) {
    const size = words[at + SIZE] as number;
    if (size < 0) {
      words[step + FIXED_BYTES] = fixed;
      words[step + VARYING_SIZE] = size;
      step += STEP_WORDS;
      fixed = 0;
    } else if (words[at + FORM] !== DW_FORM_implicit_const) fixed += size;
  }
  words[step + FIXED_BYTES] = fixed;
  words[step + VARYING_SIZE] = 0;
  return step + STEP_WORDS;
}
