import { formatShare, formatSize, purposeTitles } from "../../format.js";
import type { GoSummary, Share, Summary } from "../../protocol.js";
import { FactCard, Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";

interface Props {
  readonly session: Session;
  readonly summary: Summary;
  onSplit(): void;
}

const measureTitles = { file: "In the file", memory: "In memory" };

/** What the file is, what its bytes are for, and how it was built if it is Go. */
export function SummaryView({ session, summary, onSplit }: Props) {
  const go = useAnswer(session, "go");
  return (
    <>
      <Problems title="Part of this file could not be read" messages={summary.problems} />
      <div class="cards">
        <div class="column">
          <FactCard title="File" facts={summary.facts} />
          <SplitOffer summary={summary} onSplit={onSplit} />
          {go.value && <Modules modules={go.value.modules} />}
        </div>
        <div class="column">
          {summary.measures.map((measure) => (
            <Shares key={measure} title={measureTitles[measure]} shares={summary.shares[measure]} />
          ))}
          {go.value && <FactCard title="Go" facts={go.value.facts} />}
        </div>
      </div>
      {summary.problems.length === 0 && <Status of={go} />}
    </>
  );
}

/** Only a file that has both code and debug information has anything to gain. */
function SplitOffer({ summary: { views, shares, size }, onSplit }: Omit<Props, "session">) {
  const [code, debug] = ["code", "debug"].map((wanted) => shares.file?.find(({ purpose }) => purpose === wanted));
  if (!views.includes("Split") || !code || !debug) return null;
  return (
    <section class="card offer">
      <p>
        Debug information is {formatSize(debug.size)}, or {formatShare(debug.size, size)} of this file.
      </p>
      <button type="button" class="button plain" onClick={onSplit}>
        Split it off
      </button>
    </section>
  );
}

function Shares({ title, shares = [] }: { title: string; shares: readonly Share[] | undefined }) {
  const total = shares.reduce((sum, { size }) => sum + size, 0);
  if (total === 0) return null;
  return (
    <section class="card">
      <h2>{title}</h2>
      <p class="figure">{formatSize(total)}</p>
      <div class="stack">
        {shares.map(({ purpose, size }) => (
          <span key={purpose} class={purpose} style={{ flexGrow: size }} />
        ))}
      </div>
      <ul class="listing shares">
        {shares.map(({ purpose, size }) => (
          <li key={purpose}>
            <span class={`keyed ${purpose}`}>{purpose === "other" ? "Padding and other" : purposeTitles[purpose]}</span>
            <span>{formatSize(size)}</span>
            <span class="quiet">{formatShare(size, total)}</span>
          </li>
        ))}
      </ul>
    </section>
  );
}

function Modules({ modules }: Pick<GoSummary, "modules">) {
  if (modules.length === 0) return null;
  return (
    <section class="card">
      <h2>Go modules</h2>
      <ul class="listing modules">
        {modules.map(({ path, version }) => (
          <li key={path}>
            <code>{path}</code>
            <code class="quiet">{version}</code>
          </li>
        ))}
      </ul>
    </section>
  );
}
