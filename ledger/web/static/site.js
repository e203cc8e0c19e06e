// Every page works without this. It tells of a newer position, and keeps an upload's files chosen.
"use strict";

const moved = document.getElementById("moved");

async function lookForNewBatches() {
  if (document.hidden) return;
  const response = await fetch(`${location.origin}/api/head`).catch(() => null);
  if (!response?.ok) return;
  const { position } = await response.json();
  moved.querySelector("span").textContent = position;
  moved.hidden = position <= Number(moved.dataset.position);
}

if (moved) {
  setInterval(lookForNewBatches, 10000);
  document.addEventListener("visibilitychange", lookForNewBatches);
}

const upload = document.getElementById("upload");

function say(text) {
  const line = document.createElement("p");
  line.className = "banner";
  line.textContent = text;
  document.getElementById("result").replaceChildren(line);
}

// The clocks count as they stand, whether or not "Show" was pressed.
upload?.addEventListener("formdata", ({ formData }) => {
  for (const control of document.querySelectorAll("#clocks label [name]")) {
    formData.set(control.name, control.type === "checkbox" ? control.checked : control.value);
  }
});

upload?.addEventListener("submit", async (event) => {
  const action = event.submitter?.getAttribute("formaction") ?? upload.getAttribute("action");
  const form = new FormData(upload);
  const megabytes = Number(upload.dataset.megabytes);
  if (form.get("file").size + form.get("chart").size > megabytes * 1e6) {
    event.preventDefault();
    return say(`The files are over ${megabytes} MB. Compress the ledger as .gz or .zip.`);
  }
  if (action.includes("download=")) return;
  event.preventDefault();
  say("Reconciling…");
  try {
    const response = await fetch(location.origin + action, { method: "POST", body: form });
    const page = new DOMParser().parseFromString(await response.text(), "text/html");
    document.getElementById("result").replaceChildren(...page.getElementById("result").childNodes);
  } catch {
    say("No answer came. If a file has changed since you chose it, choose it again.");
  }
});
