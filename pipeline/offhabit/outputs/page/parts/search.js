// The ways to read a query, strictest first. outputs/search.py explains them, and a test keeps the two alike.

const DATE_WORD = /^(?:\p{Nd}+|(?:jan|feb)(?:r?uary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?|sept?|oct(?:ober)?|(?:sept|nov|dec)(?:ember)?)$/u;

const isShortNumber = (term) => term.length === 1 && /^\p{Nd}{1,3}$/u.test(term[0]);
const begun = (words) => ` ${words.join(" ")}${isShortNumber(words.slice(-1)) ? " " : ""}`;

export function readings(query) {
  const words = query.normalize("NFKD").replace(/\p{M}/gu, "").toLowerCase().match(/[\p{L}\p{N}]+/gu);
  if (!words) return [[]];
  const terms = [];
  for (const word of words) {
    const last = terms.at(-1);
    if (last && (isShortNumber(last) || (DATE_WORD.test(last.at(-1)) && DATE_WORD.test(word)))) last.push(word);
    else terms.push([word]);
  }
  if (terms.length > 1 && isShortNumber(terms.at(-1))) terms.push(terms.splice(-2).flat());
  return [[` ${words.join(" ")} `], [begun(words)], terms.map(begun)];
}
