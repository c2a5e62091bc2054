// Frames that are worked out from instructions. The reference tests hold them against a compiler's own rules.
import { expect, test } from "vitest";
import { CodeFollower } from "../../../src/crash/rules-from-code.js";
import { processorOf } from "../../../src/machines/processors.js";
import { CFA, inRegister, plus, savedAt, UNDEFINED } from "../../../src/machines/unwind-rules.js";

const [RBX, RSP] = [3, 7];
const [PUSH, POP, GROW, SHRINK, CALL, RETURN] = ["53", "5b", "4883ec10", "4883c410", "e800000000", "c3"];

/** The rules between two runs of x86-64 code, of which the first ends in a call. */
function rulesBetween(before, after, { hasSymbol }) {
  const bytes = Uint8Array.from(Buffer.from([...before, ...after].join(""), "hex"));
  const place = before.join("").length / 2;
  return new CodeFollower(processorOf("x86_64")).rulesAt({
    read: (distance) => (place + distance < bytes.length ? new DataView(bytes.buffer, place + distance) : undefined),
    isInCall: true,
    start: hasSymbol ? -place : undefined,
    end: hasSymbol ? bytes.length - place : undefined,
  });
}

const expected = {
  cfa: plus(inRegister(RSP), 32),
  returnAddress: savedAt(CFA, -8),
  registers: new Map([[RBX, savedAt(CFA, -16)]]),
  isEstimate: false,
};

test("a frame is found from the function's start, or from its return", () => {
  expect(rulesBetween([PUSH, GROW, CALL], [], { hasSymbol: true })).toEqual(expected);
  expect(rulesBetween([CALL], [SHRINK, POP, RETURN], { hasSymbol: false })).toEqual({
    ...expected,
    isEstimate: true,
  });
});

test.each([
  ["the next function, after a call that never returns", [CALL], [PUSH, POP, RETURN], false],
  ["a start and a return that disagree", [PUSH, GROW, CALL], [POP, RETURN], true],
  ["a frame whose size is worked out as it runs", [PUSH, "4829c4", CALL], [], true],
  ["an XOP instruction, which starts as a pop does", [CALL], ["8fe8", RETURN], false],
  ["a loop that grows the stack for ever", [CALL], [PUSH, "ebfd"], false],
])("nothing is made of %s", (_, before, after, hasSymbol) => {
  expect(rulesBetween(before, after, { hasSymbol })).toBeUndefined();
});

test("a frame is confirmed only by a call that leads to it with that size", () => {
  // A call of the next instruction, where a function starts that makes a frame and calls.
  const bytes = Uint8Array.from(Buffer.from([CALL, PUSH, GROW, CALL].join(""), "hex"));
  const read = (distance) => (distance < 0 ? new DataView(bytes.buffer, bytes.length + distance) : undefined);
  const leadsHere = (after, size) =>
    new CodeFollower(processorOf("x86_64")).leadsHere({ read, isInCall: true }, after, size);
  expect([leadsHere(-10, 32), leadsHere(-10, 48), leadsHere(-5, 32)]).toEqual([true, false, undefined]);
});

test("a register that arm64 code restores through the frame pointer is lost, and not taken to be unchanged", () => {
  // ldr x21, [x29, #32]; ldp x29, x30, [sp], #48; ret
  const { buffer } = Uint32Array.of(0xf94013b5, 0xa8c37bfd, 0xd65f03c0);
  const read = (distance) => new DataView(buffer, distance);
  const { returnAddress, registers } = new CodeFollower(processorOf("arm64")).rulesAt({ read, isInCall: true });
  expect([returnAddress, registers.get(21)]).toEqual([savedAt(CFA, -40), UNDEFINED]);
});

test("after a call on arm64, the way out tells nothing of the other saved registers", () => {
  // ldr x23, [sp, #32]; ldp x29, x30, [sp], #48; ret
  const { buffer } = Uint32Array.of(0xf94013f7, 0xa8c37bfd, 0xd65f03c0);
  const rulesAt = (isInCall) =>
    new CodeFollower(processorOf("arm64")).rulesAt({ read: (distance) => new DataView(buffer, distance), isInCall });
  const saved = ({ registers }) => [29, 23, 24].map((register) => registers.get(register));
  expect(saved(rulesAt(false))).toEqual([savedAt(CFA, -48), savedAt(CFA, -16), undefined]);
  expect(saved(rulesAt(true))).toEqual([savedAt(CFA, -48), UNDEFINED, UNDEFINED]);
});
