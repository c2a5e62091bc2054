import { malformed } from "../../bytes/errors.js";
import { lazy } from "../../bytes/lazy.js";
import type { PeFile, PeSection } from "../../pe/file.js";
import { type ObjectSection, type Patch, type RelocationType, unknownRelocation } from "../relocate.js";

/** An offset in a section (`SECREL`) is stored like an address, since a debug section's address is its offset. */
const typesByArch: Readonly<Record<string, Readonly<Record<string, RelocationType>>>> = {
  x86: { IMAGE_REL_I386_DIR32: [6, "set", 32], IMAGE_REL_I386_SECREL: [11, "set", 32] },
  x86_64: {
    IMAGE_REL_AMD64_ADDR64: [1, "set", 64],
    IMAGE_REL_AMD64_ADDR32: [2, "set", 32],
    IMAGE_REL_AMD64_SECREL: [11, "set", 32],
  },
  arm: { IMAGE_REL_ARM_ADDR32: [1, "set", 32], IMAGE_REL_ARM_SECREL: [15, "set", 32] },
  arm64: {
    IMAGE_REL_ARM64_ADDR32: [1, "set", 32],
    IMAGE_REL_ARM64_SECREL: [8, "set", 32],
    IMAGE_REL_ARM64_ADDR64: [14, "set", 64],
  },
};

/** The DWARF sections of a COFF object. */
export function coffObjectSections(coff: PeFile, arch: string): ObjectSection[] {
  const types = Object.values(typesByArch[arch] ?? {});

  function* patchesOf(section: PeSection): Generator<Patch> {
    const place = { file: coff.source.name, section: section.name };
    for (const { offset, type, symbolIndex } of section.relocations()) {
      if (type === 0) continue;
      const known = types.find(([number]) => number === type);
      if (!known) throw unknownRelocation(type, place);
      const symbol = coff.symbols().withIndex(symbolIndex);
      if (!symbol) throw malformed(`there is no symbol ${symbolIndex}`, { ...place, offset });
      const [, action, width] = known;
      yield { offset, action, width, sectionIndex: symbol.sectionIndex, value: BigInt(symbol.value), hasAddend: true };
    }
  }

  return coff
    .sections()
    .filter(({ name, fileSize }) => /^\.z?debug_/.test(name) && fileSize > 0)
    .map((section) => ({
      index: section.index,
      name: section.name.replace(".zdebug_", ".debug_"),
      size: lazy(() => (section.name.startsWith(".z") ? section.bytes().length : section.fileSize)),
      bytes: section.bytes,
      patches: () => patchesOf(section),
    }));
}
