// The kernel keeps the list. Each pick is a message of its own, since a front end sends only the
// last of several changes to a value that it makes while the kernel is busy.
function render({ model, el }) {
  el.classList.add("tsplab-setups");
  el.innerHTML = `<select aria-label="Add a setup"></select>
    <input type="text" aria-label="Type a setup" placeholder="or type a name">
    <span class="tsplab-tags"></span>`;
  const [menu, box, tags] = el.children;

  function showMenu() {
    const entries = [["Add…", ""], ...model.get("entries")];
    menu.replaceChildren(...entries.map(([text, name]) => new Option(text, name)));
  }

  function tag(name) {
    const button = document.createElement("button");
    button.textContent = name;
    button.title = `Remove ${name}`;
    button.onclick = () => model.send({ remove: name });
    return button;
  }

  const showTags = () => tags.replaceChildren(...model.get("value").map(tag));

  menu.onchange = box.onchange = ({ target }) => {
    if (target.value.trim()) model.send({ add: target.value.trim() });
    target.value = "";
  };
  el.onkeydown = (event) => event.stopPropagation(); // JupyterLab would take Enter for itself.
  el.dataset.lmSuppressShortcuts = "true";
  model.on("change:entries", showMenu);
  model.on("change:value", showTags);
  showMenu();
  showTags();
}

export default { render };
