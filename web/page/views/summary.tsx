import { formatShare, formatSize, purposeTitles } from "../../format.js";
import type { Fact, GoSummary, Summary } from "../../protocol.js";
import { Problems, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";

/** What the file is, what its bytes are for, and how it was built if it is Go. */
export function SummaryView({ session, summary }: { session: Session; summary: Summary }) {
  const go = useAnswer(session, "go");
  return (
    <>
      <Problems messages={summary.problems} />
      <div class="cards">
        <section class="card">
          <h2>File</h2>
          <Facts facts={summary.facts} />
        </section>
        <Shares summary={summary} />
        {go.value && <GoCards go={go.value} />}
      </div>
      {summary.problems.length === 0 && <Status of={go} />}
    </>
  );
}

function Shares({ summary: { shares, size: total } }: { summary: Summary }) {
  return (
    <section class="card">
      <h2>Where the bytes go</h2>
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

function GoCards({ go: { facts, modules } }: { go: GoSummary }) {
  return (
    <>
      <section class="card">
        <h2>Go</h2>
        <Facts facts={facts} />
      </section>
      {modules.length > 0 && (
        <section class="card">
          <h2>Modules</h2>
          <ul class="listing modules">
            {modules.map(({ path, version }) => (
              <li key={path}>
                <code>{path}</code>
                <code class="quiet">{version}</code>
              </li>
            ))}
          </ul>
        </section>
      )}
    </>
  );
}

function Facts({ facts }: { facts: readonly Fact[] }) {
  return (
    <dl class="listing facts">
      {facts.map(({ label, values }) => (
        <div key={label}>
          <dt>{label}</dt>
          <dd>{values.join("\n")}</dd>
        </div>
      ))}
    </dl>
  );
}
