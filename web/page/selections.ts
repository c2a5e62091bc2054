// The files that have been opened, each with all the others that the page has. Nothing that was given is forgotten, so
// a crash and its files can come in any order.
import type { Arrival, Choice, Given, Selection } from "../protocol.js";
import { Session } from "./session.js";

/** Takes in new files while the selection at `opened` is shown. If one of them is to be opened, it is added last. */
export async function admit(
  selections: readonly Selection[],
  opened: number | undefined,
  { files, intent }: Arrival,
): Promise<Selection[]> {
  const current = selections[opened ?? -1];
  // On the first screen, after Back, the page still has its files.
  const before = current ?? selections.at(-1);
  const { index, wasCrash } = await choose(before, { files, intent: current ? intent : "open" });
  const chosen = files[index ?? -1];
  const updated = selections.map((selection) =>
    selection === current && !chosen ? withOffered(selection, files) : withSpare(selection, files),
  );
  if (!chosen) return updated;

  const added = files.filter((given) => given !== chosen);
  const earlier = before ? without([{ file: before.file, inFolder: false }, ...before.others], files) : [];
  const others = [...added, ...(wasCrash ? earlier.map(forAnother) : earlier)];
  // Of two files, the second can only be meant for the first.
  const offered = added.length === 1 && !chosen.inFolder ? 1 : 0;
  return [...updated, { file: chosen.file, others, offered }];
}

function withOffered({ file, others }: Selection, files: readonly Given[]): Selection {
  const offered = without(files, [{ file }]);
  return { file, others: [...offered, ...without(others, files)], offered: offered.length };
}

function withSpare(selection: Selection, files: readonly Given[]): Selection {
  const spare = without(files, [selection, ...selection.others]).map(forAnother);
  return { ...selection, others: [...selection.others, ...spare] };
}

function forAnother(given: Given): Given {
  return { ...given, isForAnother: true };
}

/** A page is not told a file's path, so two files that are alike in all else are taken for one. */
function without(files: readonly Given[], unwanted: readonly { file: File }[]): Given[] {
  const identityOf = ({ file }: { file: File }) => [file.name, file.size, file.lastModified].join("/");
  const identities = new Set(unwanted.map(identityOf));
  return files.filter((given) => !identities.has(identityOf(given)));
}

/** If the choice fails, the first file is opened, which shows why. */
async function choose(open: Selection | undefined, arrival: Arrival): Promise<Choice> {
  const first = { index: 0, wasCrash: false };
  if (!open && arrival.files.length === 1) return first;
  const session = new Session(open ?? { file: new File([], ""), others: [], offered: 0 });
  return session
    .ask("choose", arrival)
    .catch(() => first)
    .finally(() => session.close());
}
