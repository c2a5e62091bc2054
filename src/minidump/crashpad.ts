// Crashpad's own stream, which holds what the program asked to have recorded.
import { defineRecord, type RecordLayout } from "../bytes/record.js";
import { listOf, type Streams } from "./streams.js";

/** What Crashpad adds to a dump. */
export interface CrashpadInfo {
  readonly annotations: Readonly<Record<string, string>>;
  readonly signatureMask: bigint | undefined;
}

const Info = defineRecord({
  version: "u32",
  reportIdLow: "bigU64",
  reportIdHigh: "bigU64",
  clientIdLow: "bigU64",
  clientIdHigh: "bigU64",
  dictionarySize: "u32",
  dictionaryOffset: "u32",
  modulesSize: "u32",
  modulesOffset: "u32",
});
/** Later versions of Crashpad add this, under the same version number. */
const InfoTail = defineRecord({ reserved: "u32", addressMask: "bigU64" });
const ModuleLink = defineRecord({ moduleIndex: "u32", size: "u32", offset: "u32" });
const ModuleInfo = defineRecord({
  version: "u32",
  listSize: "u32",
  listOffset: "u32",
  dictionarySize: "u32",
  dictionaryOffset: "u32",
});
const ModuleInfoTail = defineRecord({ objectsSize: "u32", objectsOffset: "u32" });
const ListEntry = defineRecord({ valueOffset: "u32" });
const DictionaryEntry = defineRecord({ keyOffset: "u32", valueOffset: "u32" });
const AnnotationObject = defineRecord({ keyOffset: "u32", type: "u16", reserved: "u16", valueOffset: "u32" });

/** Every other type of annotation is bytes that only its program understands. */
const STRING_TYPE = 1;
/** The key of the annotations that have none, such as the message that macOS keeps of an `abort`. */
const LIST_KEY = "messages";

/** Annotations are kept in four kinds of place. Of two with one key, the process's own or the earlier module's stands. */
export function readCrashpadInfo(streams: Streams): CrashpadInfo {
  const { guard } = streams;
  const annotations = new Map<string, string>();
  const messages: string[] = [];
  const text = (offset: number) => streams.string(offset, "an annotation");
  const list = <Fields>(offset: number, size: number, layout: RecordLayout<Fields>) =>
    (size > 0 && guard(() => listOf(streams.at(offset, size, "a list of annotations"), layout))) || [];
  const add = (entries: readonly { keyOffset: number; valueOffset: number }[]) => {
    for (const { keyOffset, valueOffset } of entries) {
      guard(() => {
        const key = text(keyOffset);
        if (!annotations.has(key)) annotations.set(key, text(valueOffset));
      });
    }
  };
  const addModule = (offset: number, size: number) => {
    const record = streams.at(offset, size, "a module's annotations");
    const { listOffset, listSize, dictionaryOffset, dictionarySize } = record.record(ModuleInfo);
    add(list(dictionaryOffset, dictionarySize, DictionaryEntry));
    if (record.remaining >= ModuleInfoTail.size) {
      const { objectsOffset, objectsSize } = record.record(ModuleInfoTail);
      add(list(objectsOffset, objectsSize, AnnotationObject).filter(({ type }) => type === STRING_TYPE));
    }
    for (const { valueOffset } of list(listOffset, listSize, ListEntry)) messages.push(text(valueOffset));
  };

  const mask = streams.read("CrashpadInfo", (stream) => {
    const { dictionaryOffset, dictionarySize, modulesOffset, modulesSize } = stream.record(Info);
    add(list(dictionaryOffset, dictionarySize, DictionaryEntry));
    for (const { offset, size } of list(modulesOffset, modulesSize, ModuleLink)) guard(() => addModule(offset, size));
    return stream.remaining >= InfoTail.size ? stream.record(InfoTail).addressMask : undefined;
  });
  if (messages.length > 0 && !annotations.has(LIST_KEY)) annotations.set(LIST_KEY, messages.join("\n"));
  // A signature never reaches down into the low half of an address.
  const signatureMask = mask && BigInt.asUintN(32, mask) === 0n ? mask : undefined;
  return { annotations: Object.fromEntries(annotations), signatureMask };
}
