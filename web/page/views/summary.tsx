import { formatShare, formatSize, purposeTitles } from "../../format.js";
import type { GoSummary, Share, Summary } from "../../protocol.js";
import { FactCard, Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";

/** What the file is, what its bytes are for, and how it was built if it is Go. */
export function SummaryView({ session, summary }: { session: Session; summary: Summary }) {
  const go = useAnswer(session, "go");
  return (
    <>
      <Problems title="Part of this file could not be read" messages={summary.problems} />
      <div class="cards">
        <div class="column">
          <FactCard title="File" facts={summary.facts} />
          {go.value && <Modules modules={go.value.modules} />}
        </div>
        <div class="column">
          <Shares title="In the file" shares={summary.shares.file} />
          <Shares title="In memory" shares={summary.shares.memory} />
          {go.value && <FactCard title="Go" facts={go.value.facts} />}
        </div>
      </div>
      {summary.problems.length === 0 && <Status of={go} />}
    </>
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
            <span class={`keyed ${purpose}`}>{purposeTitles[purpose]}</span>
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
