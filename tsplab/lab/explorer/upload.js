// The kernel asks for the file piece by piece, as Jupyter's server drops a message above 10 MiB.
function render({ model, el }) {
  el.innerHTML = `<button class="jupyter-button">Upload a file</button><input type="file" hidden>`;
  el.dataset.lmSuppressShortcuts = "true";
  const [button, chooser] = el.children;
  let file, id;

  button.onclick = () => chooser.click();
  chooser.onchange = () => {
    [file, id] = [chooser.files[0], Math.random()];
    if (file) model.send({ id, name: file.name, size: file.size });
    chooser.value = ""; // or the same file, once mended, would not count as a change
  };
  model.on("msg:custom", (wanted) => {
    if (wanted.id !== id) return;
    file.slice(wanted.from, wanted.to).arrayBuffer().then(
      (piece) => model.send({ id: wanted.id }, undefined, [piece]),
      (error) => model.send({ id: wanted.id, error: error.message }),
    );
  });
  const showState = () => (button.disabled = model.get("disabled"));
  model.on("change:disabled", showState);
  showState();
}

export default { render };
