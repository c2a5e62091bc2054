import { formatCount, formatSize, hex } from "../../format.js";
import type { FileMap, Region, SectionSpan, Span } from "../../protocol.js";
import { Legend, Status } from "../controls.js";
import { useAnswer } from "../hooks.js";
import type { Session } from "../session.js";

type Range = Pick<Span, "offset" | "size">;

/** The file to scale, and then each segment to a scale of its own, at which small sections show. */
export function MapView({ session }: { session: Session }) {
  const map = useAnswer(session, "map");
  return (
    <>
      <Status of={map} />
      {map.value && <WholeFile map={map.value} />}
      {map.value?.regions.map((region, index, { length }) => (
        <RegionCard key={index} region={region} alone={length === 1} />
      ))}
    </>
  );
}

function WholeFile({ map: { size, regions } }: { map: FileMap }) {
  const range = { offset: 0, size };
  const sections = regions.flatMap((region) => region.sections);
  return (
    <section class="card">
      <div class="card-head">
        <h2>The whole file</h2>
        <Legend purposes={sections.map(({ purpose }) => purpose)} />
      </div>
      <div class="lane segments" hidden={!regions.some(({ mapping }) => mapping)}>
        {regions.map((region, index) => (
          <Band
            key={index}
            span={region}
            range={range}
            class={region.mapping ? "segment" : "gap"}
            detail={region.mapping}
          />
        ))}
      </div>
      <Sections sections={sections} range={range} />
    </section>
  );
}

function RegionCard({ region, alone }: { region: Region; alone: boolean }) {
  const { name, mapping, size, sections, omitted } = region;
  // A segment of PE or of a core is its own one section, and there is nothing more to draw.
  const isPlain = sections.length === 1 && sections[0]?.name === name;
  return (
    <section class="card region">
      <div class="card-head">
        <h2>
          {name} <code class="quiet">{mapping}</code>
        </h2>
        <span class="quiet">{formatSize(size)}</span>
      </div>
      {!isPlain && !alone && <Sections sections={sections} range={region} />}
      {!isPlain && (
        <ul class="legend">
          {sections.map((section) => (
            <li key={section.offset} class={`keyed ${section.purpose}`}>
              <code>{section.name}</code>
              <span class="quiet">{formatSize(section.size)}</span>
            </li>
          ))}
          {omitted > 0 && <li class="quiet">and {formatCount(omitted)} smaller</li>}
        </ul>
      )}
    </section>
  );
}

function Sections({ sections, range }: { sections: readonly SectionSpan[]; range: Range }) {
  return (
    <>
      <div class="lane">
        {sections.map((section, index) => (
          <Band key={index} span={section} range={range} class={section.purpose} detail={formatSize(section.size)} />
        ))}
      </div>
      <div class="axis">
        <code>{hex(range.offset)}</code>
        <code>{hex(range.offset + range.size)}</code>
      </div>
    </>
  );
}

function Band({
  span,
  range,
  class: style,
  detail,
}: {
  span: Span;
  range: Range;
  class: string;
  detail: string | undefined;
}) {
  const percent = (bytes: number) => `${(bytes / range.size) * 100}%`;
  return (
    <div
      class={`band ${style}`}
      style={{ left: percent(span.offset - range.offset), width: percent(span.size) }}
      title={`${span.name}: ${formatCount(span.size)} bytes at ${hex(span.offset)}`}
    >
      <span>{span.name}</span>
      <small>{detail}</small>
    </div>
  );
}
