// A click sends the two choices along, so the file is always the one that the menus show.
function render({ model, el }) {
  el.classList.add("tsplab-download");
  el.innerHTML = `<label>Route of <select></select></label> <label>as <select></select></label>
    <button class="jupyter-button mod-primary"></button>`;
  el.dataset.lmSuppressShortcuts = "true";
  const [setup, format] = el.querySelectorAll("select");
  const button = el.querySelector("button");
  const id = Math.random(); // Other views of this widget get the answer too.

  function showMenus() {
    const chosen = format.value;
    const option = ([text, suffix]) => new Option(text, suffix, false, suffix === chosen);
    setup.replaceChildren(...model.get("setups").map((name) => new Option(name, name)));
    format.replaceChildren(...model.get("formats").map(option));
    el.style.visibility = setup.length ? "visible" : "hidden";
  }

  const showCaption = () => (button.textContent = model.get("caption"));

  button.onclick = () => model.send({ id, setup: setup.value, format: format.value });
  model.on("msg:custom", (answer, pieces) => {
    if (answer.id !== id) return;
    const href = URL.createObjectURL(new Blob(pieces));
    Object.assign(document.createElement("a"), { href, download: answer.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });
  model.on("change:setups", showMenus);
  model.on("change:formats", showMenus);
  model.on("change:caption", showCaption);
  showMenus();
  showCaption();
}

export default { render };
