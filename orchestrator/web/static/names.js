// What nodes are called: on a graph the names of its file, and otherwise their ids.

const LONGEST = 16;

// `names` are by id, or null.
export const nameOf = (names, id) => names?.[id] ?? String(id);

// Both ends are kept, since keys and addresses often begin alike.
export function shortened(name) {
  const letters = [...name];
  return letters.length > LONGEST ? `${letters.slice(0, 8).join("")}…${letters.slice(-4).join("")}` : name;
}

export const shortName = (names, id) => shortened(nameOf(names, id));

// A number needs the word in front of it. A name does not, and has little room.
export function called(names, id) {
  const name = shortName(names, id);
  return names && !/^\d+$/.test(name) ? name : `node ${name}`;
}

// For the inside of a node. Numbers are never cut, since a part of one would be another.
export function fitted(name, room) {
  const letters = [...name];
  if (letters.length <= room || /^\d+$/.test(name)) return name;
  return room < 4 ? "" : `${letters.slice(0, room - 1).join("")}…`;
}

export function namesIn(cluster) {
  const names = [];
  for (const node of cluster?.nodes ?? []) names[node.id] = node.name ?? undefined;
  return names;
}

// A list with commas, in which a name that holds a comma or a quote is quoted.
export const joinNames = (names) => names.map((name) => (/[,"]/.test(name) ? `"${name.replaceAll('"', '""')}"` : name)).join(", ");

export function splitNames(text) {
  const items = [...text.matchAll(/\s*(?:"((?:[^"]|"")*)"\s*|([^,]*))(?:,|$)/g)];
  return items.map(([, quoted, bare]) => quoted?.replaceAll('""', '"') ?? bare.trim()).filter(Boolean);
}
