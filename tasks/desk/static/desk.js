"use strict";

// Every page works without this script. With it, a form marked data-live="ID" updates the element
// of that id as the user types, and keeps the address in step, so that the view can be shared.
for (const form of document.querySelectorAll("form[data-live]")) {
  let timer, latest;
  const update = async () => {
    const address = new URL(form.action);
    address.search = new URLSearchParams([...new FormData(form)].filter(([, value]) => value));
    const request = (latest = fetch(address).then((answer) => answer.text(), () => ""));
    const found = new DOMParser().parseFromString(await request, "text/html");
    if (request !== latest) return;
    const results = found.getElementById(form.dataset.live);
    // Rows of another version, or an error, need the whole page.
    const version = (page) => page.querySelector(".bar .version")?.textContent;
    if (!results || version(found) !== version(document)) return location.assign(address);
    document.getElementById(form.dataset.live).replaceWith(results);
    history.replaceState(null, "", address);
  };
  form.addEventListener("input", () => {
    clearTimeout(timer);
    timer = setTimeout(update, 150);
  });
}
