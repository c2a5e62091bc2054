import { Attribute, createDwarf, Language, openDwarf } from "objsmith/dwarf";

/** Reads back the unit that `fill` builds. `replaced` holds sections to use in place of those that were written. */
export function builtDwarf(fill, { format = {}, replaced = {}, language = Language.DW_LANG_C11, limits } = {}) {
  const builder = createDwarf({ version: 5, addressSize: 8, endian: "little", ...format });
  fill(builder.addUnit({ name: "built.c", language }), builder);
  const sections = builder.finish();
  const section = (wanted) => replaced[wanted] ?? sections.find(({ name }) => name === wanted)?.bytes;
  return openDwarf({ endian: builder.format.endian, section }, { limits });
}

/** The first entry with a name. */
export function entryNamed(dwarf, name) {
  for (const unit of dwarf.units()) {
    for (const cursor = unit.cursor(); cursor.next(); ) {
      const entry = cursor.entry();
      if (entry.string(Attribute.DW_AT_name) === name) return entry;
    }
  }
  throw new Error(`there is no entry named ${name}`);
}
