// The lines in which two versions of a text differ, for somebody who is about to lose one.

function onlyIn(text, other) {
  const counts = new Map();
  for (const line of other.split(/\r?\n/)) counts.set(line, (counts.get(line) ?? 0) + 1);
  return text.split(/\r?\n/).filter((line) => {
    const left = counts.get(line) ?? 0;
    counts.set(line, left - 1);
    return left <= 0 && line.trim();
  });
}

export function difference(before, after) {
  const lines = [...onlyIn(before, after).map((line) => `− ${line}`), ...onlyIn(after, before).map((line) => `+ ${line}`)];
  return lines.join("\n") || "Only the order of the lines, or their spacing, differs.";
}
