import { useEffect, useMemo, useRef, useState } from "preact/hooks";
import { formatShare, formatSize } from "../../format.js";
import type { Selection } from "../../protocol.js";
import { Status } from "../controls.js";
import { useAnswer, useSession } from "../hooks.js";

interface Props {
  readonly selection: Selection;
  readonly size: number;
}

/** Splits an ELF file or a WebAssembly module into a stripped program and its debug file, and downloads both. */
export function SplitView({ selection, size }: Props) {
  const [started, setStarted] = useState<Selection>();
  return (
    <section class="card split">
      <h2>Ship it small, and keep what debugs it</h2>
      <p class="quiet">
        Splitting makes two files: the program without its symbols and debug information, and a debug file that
        debuggers find through a link in the program. Your own file is not changed.
      </p>
      {started ? (
        <Splitting selection={started} size={size} />
      ) : (
        <button type="button" class="button primary" onClick={() => setStarted(selection)}>
          Split and download
        </button>
      )}
    </section>
  );
}

function Splitting({ selection, size }: Props) {
  // A worker of its own leaves the other views free meanwhile.
  const result = useAnswer(useSession(selection), "split");
  if (!result.value) return <Status of={result} />;
  const { program, debug, needsMode } = result.value;
  return (
    <>
      <ul class="listing downloads">
        <Download file={program} kind="Stripped program" original={size} />
        <Download file={debug} kind="Debug file" original={size} />
      </ul>
      <p class="quiet">
        Keep the two in one folder, with the debug file's name as it is.
        {needsMode && (
          <>
            {" "}
            A browser cannot mark a download as a program, so run <code>chmod +x</code> on it.
          </>
        )}
      </p>
    </>
  );
}

function Download({ file, kind, original }: { file: File; kind: string; original: number }) {
  const url = useMemo(() => URL.createObjectURL(file), [file]);
  const link = useRef<HTMLAnchorElement>(null);
  useEffect(() => {
    link.current?.click();
    return () => URL.revokeObjectURL(url);
  }, [url]);
  return (
    <li>
      <div>
        <strong>{file.name}</strong>
        <p class="quiet">
          {kind}: {formatSize(file.size)}, {formatShare(file.size, original)} of the original
        </p>
      </div>
      <a class="button plain" ref={link} href={url} download={file.name}>
        Download
      </a>
    </li>
  );
}
