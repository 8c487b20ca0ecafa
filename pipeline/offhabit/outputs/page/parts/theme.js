// Light or dark, as the system has it until someone chooses.

export function offerThemes(toggle) {
  const root = document.documentElement;
  // A sandboxed preview has no storage.
  const stored = (use) => {
    try {
      return use(localStorage);
    } catch {
      return null;
    }
  };
  const chosen = stored((storage) => storage.getItem("offhabit-theme"));
  if (chosen) root.dataset.theme = chosen;
  toggle.addEventListener("click", () => {
    const now = root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
    root.dataset.theme = now === "dark" ? "light" : "dark";
    stored((storage) => storage.setItem("offhabit-theme", root.dataset.theme));
  });
}
