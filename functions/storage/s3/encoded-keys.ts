/** Undoes `encoding-type=url`, in which `+` is a space. */

const ESCAPE = /[%+]/;

export function decodeKey(encoded: string): string {
  return ESCAPE.test(encoded) ? decodeURIComponent(encoded.replaceAll('+', ' ')) : encoded;
}

/** For keys in order. As a rule their escapes are in partition folders, which this decodes once each. */
export function keyDecoder(): (encoded: string) => string {
  let encodedFolder = '';
  let folder = '';
  return (encoded) => {
    const rest = encoded.slice(encodedFolder.length);
    const isInFolder = encoded.slice(0, encodedFolder.length) === encodedFolder;
    if (isInFolder && !ESCAPE.test(rest)) return folder + rest;
    const nameAt = encoded.lastIndexOf('/') + 1;
    if (!isInFolder || nameAt !== encodedFolder.length) {
      encodedFolder = encoded.slice(0, nameAt);
      folder = decodeKey(encodedFolder);
    }
    return folder + decodeKey(encoded.slice(nameAt));
  };
}
