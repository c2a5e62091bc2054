// What the backtrace of a crash and that of pasted text have in common.
import { useState } from "preact/hooks";
import { formatCount } from "../../format.js";
import type { Call, LogHints, Stack, Trace, Variable } from "../../protocol.js";

/** Each stack in a card. */
export function Stacks({ stacks, omitted = 0 }: Pick<Trace, "stacks"> & { omitted?: number }) {
  return (
    <>
      {stacks.map((stack, index) => (
        <StackCard key={index} stack={stack} />
      ))}
      {omitted > 0 && (
        <p class="empty">{formatCount(omitted)} more stacks are left out. objsmith backtrace shows them all.</p>
      )}
    </>
  );
}

function StackCard({ stack }: { stack: Stack }) {
  const { title, crashed, startsOpen, depth, rows, stopped } = stack;
  const [chosen, choose] = useState<boolean>();
  const isOpen = chosen ?? startsOpen;
  const calls = rows.filter((row) => typeof row !== "string");
  const firstWithValues = crashed ? calls.find(({ variables }) => variables.some(({ isKnown }) => isKnown)) : undefined;
  const innermost = calls.find((call) => call.function)?.function ?? calls[0]?.place;
  return (
    <details class="card thread" open={isOpen} onToggle={({ currentTarget }) => choose(currentTarget.open)}>
      <summary>
        <h2>{title}</h2>
        {crashed && <span class="badge crashed">crashed</span>}
        <code class="quiet">{!isOpen && innermost}</code>
        <span class="quiet">
          {formatCount(depth)} {depth === 1 ? "frame" : "frames"}
        </span>
      </summary>
      {isOpen && (
        <ol class="calls" style={{ "--digits": String(depth - 1).length }}>
          {rows.map((row, index) =>
            typeof row === "string" ? (
              <li key={index} class="aside">
                {row}
              </li>
            ) : (
              <CallRow key={index} call={row} showsVariables={row === firstWithValues && isBrief(row.variables)} />
            ),
          )}
          {stopped && <li class="aside">Stopped: {stopped}</li>}
        </ol>
      )}
    </details>
  );
}

const marks = {
  inlined: { label: "inlined", meaning: "The compiler copied this function into the one below." },
  "frame-pointer": {
    label: "by frame pointer",
    meaning: "Found without unwind rules, so a call above may be missing.",
  },
  scan: { label: "a guess", meaning: "Found by searching the stack. It may be left over from an earlier call." },
};

/** The containers of C++ would push the rest of the stack out of sight. */
function isBrief(variables: readonly Variable[]): boolean {
  return variables.length <= 8 && variables.every(({ value }) => value.length <= 120);
}

function CallRow({ call, showsVariables }: { call: Call; showsVariables: boolean }) {
  const { number, function: name, position, place, mark, variables } = call;
  const cut = Math.max(position.lastIndexOf("/"), position.lastIndexOf("\\")) + 1;
  return (
    <li class="call">
      <code class="number quiet">{number}</code>
      <div>
        <p class="callee">
          {name ? <FunctionName name={name} /> : <span class="quiet">Unknown function</span>}
          {mark && (
            <span class="badge" title={marks[mark].meaning}>
              {marks[mark].label}
            </span>
          )}
          <code class="place quiet">{place}</code>
        </p>
        {position && (
          <code class="position">
            <span class="quiet">{position.slice(0, cut)}</span>
            {position.slice(cut)}
          </code>
        )}
        {variables.length > 0 && <Variables variables={variables} startOpen={showsVariables} />}
      </div>
    </li>
  );
}

/** The parameters of a C++ function are most of its name and tell the least, so they are set lighter. */
function FunctionName({ name }: { name: string }) {
  const cut = parametersAt(name);
  return (
    <strong title={name}>
      {name.slice(0, cut)}
      <span class="quiet">{name.slice(cut)}</span>
    </strong>
  );
}

/** Where the brackets that end a name open, or the name's length if it ends in none. */
function parametersAt(name: string): number {
  if (!/\)( const)?$/.test(name)) return name.length;
  let depth = 0;
  for (let at = name.lastIndexOf(")"); at > 0; at--) {
    if (name[at] === ")") depth++;
    if (name[at] === "(" && --depth === 0) return at;
  }
  return name.length;
}

/** Closed, they are one line. */
function Variables({ variables, startOpen }: { variables: readonly Variable[]; startOpen: boolean }) {
  const brief = variables.map(({ name, value, isKnown }) => `${name} = ${isKnown ? value : "?"}`);
  return (
    <details class="variables" open={startOpen}>
      <summary>
        <code class="brief">{brief.join(", ")}</code>
        <span class="count">{variables.length === 1 ? "1 variable" : `${variables.length} variables`}</span>
      </summary>
      <dl>
        {variables.map(({ name, type, value, isKnown }, index) => (
          <div key={index}>
            <dt title={`${name}: ${type}`}>
              {name} <span class="quiet">{type}</span>
            </dt>
            <dd class={isKnown ? undefined : "unknown"}>{value}</dd>
          </div>
        ))}
      </dl>
    </details>
  );
}

interface HintProps {
  readonly hints: LogHints;
  readonly hasList: boolean;
  onChange(hints: Partial<LogHints>): void;
}

/** Fields for what a log leaves unsaid. */
export function HintFields({ hints, hasList, onChange }: HintProps) {
  return (
    <>
      <label>
        Load address
        <input
          type="text"
          spellcheck={false}
          placeholder="From the log, or as linked"
          value={hints.loadAddress}
          onInput={({ currentTarget }) => onChange({ loadAddress: currentTarget.value })}
        />
      </label>
      {hasList && (
        <label class="check">
          <input
            type="checkbox"
            checked={hints.returnAddresses}
            onChange={({ currentTarget }) => onChange({ returnAddresses: currentTarget.checked })}
          />
          These are return addresses: show the calls
        </label>
      )}
    </>
  );
}
