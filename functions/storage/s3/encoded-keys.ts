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
    if (!ESCAPE.test(encoded)) return encoded;
    const nameAt = encoded.lastIndexOf('/') + 1;
    if (encoded.slice(0, nameAt) !== encodedFolder) {
      encodedFolder = encoded.slice(0, nameAt);
      folder = decodeKey(encodedFolder);
    }
    return folder + decodeKey(encoded.slice(nameAt));
  };
}
