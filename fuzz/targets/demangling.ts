import { demangle } from "objsmith";
import type { Target } from "../engine/target.js";

/** Between them: templates, packs, substitutions, lambdas, expressions, constraints, modules, and both of Rust's schemes. */
const names = [
  "_ZNSt6vectorIS_IiSaIiEESaIS1_EE9push_backERKS1_",
  "_ZZN5outer3runEvENKUlRT_E_clIiEEDaS1_",
  "_Z5applyIJidEEDTcl1fspfp_EEDpT_",
  "_Z4pickILi3EEvRAplT_Li1E_iPFvM1AKFivEE.constprop.0",
  "_ZThn8_N5Shape4areaB5cxx11Ev@@LIB_1",
  "_Z1fITk1CiEvT_QrQS1__Xfp_NR1CIiETNS1_1aEQ1DIS1_EXfrplfp_E",
  "_ZZ1fvENKUlTyTniTpTyT_DpT1_E_clIiLi1EJcEEEDav",
  "_ZW3fooWP3bar1fPDoFvvEM1AKFivRERA3_A4_NS_1BE",
  "_ZN1AcvT_IXtl1Bdi1aLd3ff0000000000000EEEEEv",
  "_ZN4core3ptr23drop_in_place$LT$u8$GT$17h0123456789abcdefE",
  "_RINvNtCs1234_4core3mem4swapTRlQAhj4_EEB4_",
  "_RNvXs_NtCs1_3app5shapeNtB4_6CircleNtB4_4Area4area",
  "_RINvC1a1fFG0_RL1_hEuDNtC1a1Tp1XhEL_KRe6869_Kc27_E",
  "_RNCNvCs1_3appu7caf_dma0B3_",
];

/** C++ and Rust names. */
export const demangling: Target = {
  name: "demangling",
  share: 100,
  samples() {
    const decoder = new TextDecoder();
    return names.map((name) => ({
      name,
      files: [new TextEncoder().encode(name)],
      // Other bytes would only mark the name as not mangled.
      drive: (_, source) => demangle(decoder.decode(source.read(0, source.size).map(toNameByte))),
    }));
  },
};

const ALPHABET = new TextEncoder().encode("_0123456789ABCDEFIJKLMNOPRSTUXZabcdefgijlmnprstuvxy");

function toNameByte(byte: number): number {
  return byte > 0x20 && byte < 0x7f ? byte : (ALPHABET[byte % ALPHABET.length] as number);
}
