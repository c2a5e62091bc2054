// The ways that files come to the page, besides the file chooser.
import type { Given } from "../protocol.js";

/** Takes out of the page the files that `objsmith explore FILE` put in it: the one to show, and then its own. */
export function takeEmbeddedFiles(): File[] {
  return Array.from(document.querySelectorAll<HTMLTemplateElement>("template[data-file]"), (template) => {
    template.remove();
    const pieces = Array.from(template.content.querySelectorAll("data"), ({ value }) => fromBase64(value));
    return new File(pieces, template.dataset.file ?? "");
  });
}

function fromBase64(text: string): Uint8Array<ArrayBuffer> {
  const characters = atob(text);
  const bytes = new Uint8Array(characters.length);
  for (let index = 0; index < bytes.length; index++) bytes[index] = characters.charCodeAt(index);
  return bytes;
}

/** What is pasted is files, or else the text of a log. */
export function pastedFiles(clipboard: DataTransfer): Given[] {
  const text = clipboard.getData("text/plain");
  const files = clipboard.files.length === 0 && text.trim() ? [new File([text], "Pasted log")] : clipboard.files;
  return Array.from(files, (file) => ({ file, inFolder: false }));
}

/** The files of a drop, with all that its folders hold. It must be called while the drop is being handled. */
export async function droppedFiles({ items }: DataTransfer): Promise<Given[]> {
  const found = Array.from(items, async (item: HandleItem): Promise<Given[]> => {
    const entry = item.webkitGetAsEntry();
    const file = item.getAsFile();
    if (entry?.isDirectory) {
      // Chromium lets a page on disk list a folder only through its handle, and other browsers have no handles.
      const handle = await item.getAsFileSystemHandle?.().catch(() => null);
      const inside = await (handle ? filesOfHandle(handle) : filesOfEntry(entry));
      if (inside.length > 0) return inside.map((file) => ({ file, inFolder: true }));
    }
    return file ? [{ file, inFolder: false }] : [];
  });
  return (await Promise.all(found)).flat();
}

type HandleItem = DataTransferItem & { getAsFileSystemHandle?(): Promise<FileSystemHandle | null> };

/** What cannot be read, such as a broken link, is passed over. */
async function filesOfHandle(handle: FileSystemHandle): Promise<File[]> {
  try {
    if (handle instanceof FileSystemFileHandle) return [await handle.getFile()];
    const lists: Promise<File[]>[] = [];
    for await (const child of (handle as FileSystemDirectoryHandle).values()) lists.push(filesOfHandle(child));
    return (await Promise.all(lists)).flat();
  } catch {
    return [];
  }
}

async function filesOfEntry(entry: FileSystemEntry): Promise<File[]> {
  if (entry.isFile) {
    return new Promise((resolve) =>
      (entry as FileSystemFileEntry).file(
        (file) => resolve([file]),
        () => resolve([]),
      ),
    );
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const nextBatch = () => new Promise<FileSystemEntry[]>((resolve) => reader.readEntries(resolve, () => resolve([])));
  const children: FileSystemEntry[] = [];
  for (let batch = await nextBatch(); batch.length > 0; batch = await nextBatch()) children.push(...batch);
  return (await Promise.all(children.map(filesOfEntry))).flat();
}
