// On a cohort's or a patient's page: says beside each tissue's call what its reviewer made of it.
(async () => {
  const answer = await fetch(`${location.pathname.replace(/(patients\/)?[^/]*$/, "")}reviewed`);
  const reviewed = answer.ok ? await answer.json() : {};
  // The cohort's table keeps the rows that it has filtered out.
  for (const row of typeof allRows === "undefined" ? document.querySelectorAll("[data-key]") : allRows) {
    if (!Object.hasOwn(reviewed, row.dataset.key)) continue;
    const textContent = `reviewed: ${reviewed[row.dataset.key]}`;
    row.querySelector(".call").append(Object.assign(document.createElement("small"), { className: "reviewed", textContent }));
  }
})();
