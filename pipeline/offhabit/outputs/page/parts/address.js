// What a page shows is all in its address, after the "#", so that reloading, going back and sharing keep it.

export function currentAddress() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/);
  const parts = path.split("/").filter(Boolean).map((part) => {
    try {
      return decodeURIComponent(part);
    } catch {
      return part;
    }
  });
  return { parts, query: Object.fromEntries(new URLSearchParams(query)) };
}

export const queryText = (query) =>
  String(new URLSearchParams(Object.entries(query).filter(([, value]) => value))).replace(/^./, "?$&");

export const address = (parts, query = {}) => `#${parts.filter(Boolean).map(encodeURIComponent).join("/")}${queryText(query)}`;

// Without a new step in the history. A preview inside another page may not change its address.
export function amendAddress(link) {
  if (top === self) history.replaceState(null, "", link);
}
