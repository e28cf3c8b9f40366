// The meaning of a word, from the page's own glossary: on hovering, and in a dialog on a click.

const MEANING_PREFIX = "about-";

function entryOf(key) {
  const entry = byId(MEANING_PREFIX + key);
  return entry && { title: entry.firstChild.textContent, meaning: entry.lastChild.textContent, looks: entry.firstChild.className };
}

// As the templates' macro of this name.
function term(key, text) {
  const entry = entryOf(key);
  if (!entry) return text ?? key;
  return element("a", { className: `term ${entry.looks}`, href: `#${MEANING_PREFIX}${key}`, title: entry.meaning }, text ?? entry.title);
}

const entryOfLink = (link) => entryOf(link.hash.slice(1 + MEANING_PREFIX.length));

document.querySelectorAll("a.term").forEach((link) => (link.title = entryOfLink(link).meaning));
addEventListener("click", (event) => {
  const link = event.target.closest?.("a.term");
  if (!link) return;
  event.preventDefault();
  const { title, meaning } = entryOfLink(link);
  byId("meaning-title").textContent = title;
  byId("meaning-text").textContent = meaning;
  byId("meaning").showModal();
});
// Its button, or the backdrop.
byId("meaning").onclick = ({ target }) => target.matches("button, dialog") && byId("meaning").close();
