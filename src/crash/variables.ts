// The arguments and locals of a frame, from its registers and the debug information of its module.
import type { Guard } from "../bytes/damage.js";
import { lazy } from "../bytes/lazy.js";
import { Attribute, Tag } from "../dwarf/constants.js";
import { declarationOf } from "../dwarf/read/declarations.js";
import type { DwarfEntry } from "../dwarf/read/dwarf.js";
import { type ExpressionTarget, evaluateExpression } from "../dwarf/read/expressions/evaluate.js";
import { locationAt } from "../dwarf/read/location-lists.js";
import { childrenOf } from "../dwarf/read/search.js";
import { nameOf } from "../dwarf/read/types/entries.js";
import { formatType } from "../dwarf/read/types/format.js";
import { typeOf } from "../dwarf/read/types/read.js";
import { type DwarfScope, frameBaseAt, scopesAt, valueAt } from "../dwarf/read/variables.js";
import type { AddressSpace, LoadedModule } from "./address-space.js";
import type { CodeSite } from "./code-map.js";
import type { FrameVariable } from "./result.js";
import type { WalkedFrame } from "./unwind.js";

/** A real frame, as its module's debug information sees it. */
interface Stopped {
  readonly module: LoadedModule;
  /** Where it is, as the module was linked. */
  readonly address: bigint;
  /** What to add to a linked address of its code to have the one in memory. */
  readonly bias: bigint;
  readonly isInterrupted: boolean;
  readonly scopes: readonly DwarfScope[];
  /** The function that was compiled. */
  readonly function: DwarfEntry;
  readonly target: ExpressionTarget;
}

/** The calls that a function makes. */
interface Calls {
  /** By return address. */
  readonly sites: ReadonlyMap<bigint, DwarfEntry>;
  readonly hasTailCalls: boolean;
}

/** How many callers an argument is followed up through. Each can ask several things of the next. */
const MAX_CALLERS = 6;

/** Reads the variables of one process. */
export class VariableReader {
  readonly #space: AddressSpace;
  readonly #arch: string;
  readonly #guard: Guard;
  readonly #scopes = new Map<CodeSite, readonly DwarfScope[]>();
  readonly #calls = new Map<DwarfEntry, Calls>();

  constructor(space: AddressSpace, arch: string, guard: Guard) {
    this.#space = space;
    this.#arch = arch;
    this.#guard = guard;
  }

  /** The variables of each call in the first of these frames, the innermost inlined one's first. The rest called it. */
  read(frames: readonly WalkedFrame[]): FrameVariable[][] {
    const stopped = this.#stoppedAt(frames.slice(0, 1 + MAX_CALLERS));
    if (!stopped) return [];
    return variablesByCall(stopped.scopes).map((call) => call.flatMap((entry) => this.#describe(entry, stopped) ?? []));
  }

  #describe(variable: DwarfEntry, { address, target, isInterrupted }: Stopped): FrameVariable | undefined {
    const name = this.#guard(() => nameOf(variable));
    if (!name) return undefined;
    let isMissing = target.frameBase === undefined;
    const noting = <Found>(found: Found | undefined) => {
      isMissing ||= found === undefined;
      return found;
    };
    const watched: ExpressionTarget = {
      ...target,
      memory: (start, size) => noting(target.memory?.(start, size)),
      // In a caller, a register is lost because no code saved it.
      register: (register) => (isInterrupted ? noting(target.register?.(register)) : target.register?.(register)),
    };
    const value = this.#guard(() => valueAt(variable, address, watched, { arch: this.#arch }));
    return {
      name,
      type: this.#guard(() => formatType(typeOf(variable))),
      value,
      isArgument: isArgument(variable),
      optimizedOut: value === undefined && !isMissing,
    };
  }

  #stoppedAt([frame, ...callers]: readonly WalkedFrame[]): Stopped | undefined {
    const dwarf = frame?.site.place?.module.dwarf();
    if (!frame?.site.place || !dwarf) return undefined;
    const { site, registers, cfa, isInterrupted } = frame;
    const { module, offset } = frame.site.place;
    const address = module.imageBase + BigInt(offset);
    const scopes = this.#scopes.get(site) ?? this.#guard(() => scopesAt(dwarf, address)) ?? [];
    this.#scopes.set(site, scopes);
    const compiled = scopes.at(-1)?.entry;
    if (!compiled) return undefined;
    const known: ExpressionTarget = {
      register: (register) => registers[register],
      memory: (start, size) => this.#space.read(start, size),
      callFrameAddress: cfa,
      // From the module's base, since code that is mapped twice has its data only once.
      loadBias: (module.base ?? 0n) - module.imageBase,
    };
    const passed = lazy(() => this.#passedTo(stopped, callers));
    const target: ExpressionTarget = {
      ...known,
      frameBase: this.#guard(() => frameBaseAt(compiled, address, known)),
      onEntry: { register: (register) => passed()?.((parameter) => registerOf(parameter) === register) },
      parameter: (wanted) => passed()?.((parameter) => standsFor(parameter)?.offset === wanted.offset),
    };
    const stopped: Stopped = {
      module,
      address,
      bias: site.address - address,
      isInterrupted,
      scopes,
      function: compiled,
      target,
    };
    return stopped;
  }

  /**
   * An optimized function often overwrites its arguments, but its caller's debug information may say how to work out
   * what it passed. Gives a function that does so for the argument that `isWanted`.
   */
  #passedTo(callee: Stopped, callers: readonly WalkedFrame[]) {
    const [frame] = callers;
    const caller = frame?.method === "cfi" && !frame.isInterrupted ? this.#stoppedAt(callers) : undefined;
    const site = caller && this.#callsOf(caller.function).sites.get(caller.address + 1n);
    // A tail call leaves no frame, so the caller may have called another function, or an earlier run of this one.
    if (!caller || !site || !leadsTo(site, caller, callee) || this.#callsOf(callee.function).hasTailCalls)
      return undefined;
    return (isWanted: (parameter: DwarfEntry) => boolean) => {
      const parameter = childrenOf(site).find(isWanted);
      return parameter && compute(parameter, caller, Attribute.DW_AT_call_value, Attribute.DW_AT_GNU_call_site_value);
    };
  }

  #callsOf(compiled: DwarfEntry): Calls {
    const known = this.#calls.get(compiled);
    if (known) return known;
    const calls = { sites: new Map<bigint, DwarfEntry>(), hasTailCalls: false };
    const pending = childrenOf(compiled);
    for (let entry = pending.pop(); entry; entry = pending.pop()) {
      if (entry.tag !== Tag.DW_TAG_call_site && entry.tag !== Tag.DW_TAG_GNU_call_site) {
        if (entry.tag !== Tag.DW_TAG_subprogram) for (const child of childrenOf(entry)) pending.push(child);
      } else if (entry.flag(Attribute.DW_AT_call_tail_call) || entry.flag(Attribute.DW_AT_GNU_tail_call)) {
        calls.hasTailCalls = true;
      } else {
        const returnAddress = entry.address(Attribute.DW_AT_call_return_pc) ?? entry.address(Attribute.DW_AT_low_pc);
        if (returnAddress !== undefined) calls.sites.set(returnAddress, entry);
      }
    }
    this.#calls.set(compiled, calls);
    return calls;
  }
}

function isArgument({ tag }: DwarfEntry): boolean {
  return tag === Tag.DW_TAG_formal_parameter;
}

/** The variables of each function and inlined call: its arguments, then its locals from the outermost block in. */
function variablesByCall(scopes: readonly DwarfScope[]): DwarfEntry[][] {
  const calls = new Map<DwarfEntry, DwarfEntry[]>();
  for (const scope of scopes) calls.set(scope.function, [...scope.variables, ...(calls.get(scope.function) ?? [])]);
  return Array.from(calls.values(), (all) => [...all.filter(isArgument), ...all.filter((entry) => !isArgument(entry))]);
}

/** Whether a call goes straight to the callee's function. */
function leadsTo(site: DwarfEntry, caller: Stopped, callee: Stopped): boolean {
  const start = callee.function.ranges()[0]?.start;
  if (start === undefined) return false;
  const origin = site.reference(Attribute.DW_AT_call_origin) ?? site.reference(Attribute.DW_AT_abstract_origin);
  if (!origin) {
    return (
      compute(site, caller, Attribute.DW_AT_call_target, Attribute.DW_AT_GNU_call_site_target) === start + callee.bias
    );
  }
  const [defined] = origin.ranges();
  if (defined) return caller.module === callee.module && defined.start === start;
  // The symbol tells the function itself from a copy that the compiler has specialized, which takes other arguments.
  const { linkageName, name } = declarationOf(origin);
  const symbol = callee.module.symbolAt(Number(start - callee.module.imageBase));
  return symbol !== undefined && symbol.name === (linkageName ?? name);
}

/** The number that an entry's expression comes to, under its standard name or under GNU's. */
function compute(entry: DwarfEntry, { address, target }: Stopped, ...names: number[]): bigint | undefined {
  const name = names.find((name) => entry.has(name));
  const expression = name === undefined ? undefined : locationAt(entry, address, name);
  const [result] = expression ? evaluateExpression(expression, entry.unit, target) : [];
  if (result?.kind === "register") return target.register?.(result.register);
  if (result?.kind === "value") return result.value;
  return result?.kind === "memory" ? result.address : undefined;
}

/** The register that an argument of a call is passed in. */
function registerOf(parameter: DwarfEntry): number | undefined {
  const expression = locationAt(parameter, 0n);
  const [place] = expression ? evaluateExpression(expression, parameter.unit, { register: () => 0n }) : [];
  return place?.kind === "register" ? place.register : undefined;
}

/** The parameter that an argument of a call would have been passed for, had the compiler not removed it. */
function standsFor(parameter: DwarfEntry): DwarfEntry | undefined {
  return parameter.reference(Attribute.DW_AT_call_parameter) ?? parameter.reference(Attribute.DW_AT_abstract_origin);
}
