/** Takes out of the page the files that `objsmith explore FILE` put in it: a program, and then its debug file. */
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
