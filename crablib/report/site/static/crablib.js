// Replaces each chart's picture with the live chart as it nears the screen.
(function () {
  "use strict";

  // A chart that cannot be redrawn narrower is scaled down this far, and then scrolls.
  const LEAST_SCALE = 0.72;

  function fitted(spec, room, natural) {
    const single = (spec.mark || spec.layer) && !spec.projection && !JSON.stringify(spec).includes('"geoshape"');
    const faceted = ["facet", "row", "column"].some((channel) => channel in (spec.encoding || {}));
    if (room >= natural * 0.9 || !single || faceted || typeof spec.width === "object") return spec;
    const legend = { ...spec.config.legend, columns: spec.config.legend.columns > 3 ? 2 : spec.config.legend.columns ? 1 : 2 };
    legend.labelLimit = room - 80;
    const axisY = { ...spec.config.axisY, labelLimit: room * 0.42 };
    const config = { ...spec.config, legend, axisY };
    return { ...spec, config, width: room, autosize: { type: "fit-x", contains: "padding" } };
  }

  async function bringToLife(figure) {
    const picture = figure.querySelector("img");
    const frame = picture.parentElement;
    const spec = JSON.parse(figure.querySelector("script").textContent);
    const holder = document.createElement("div");
    const controls = document.createElement("div");
    controls.className = "crablib-controls";
    await document.fonts.load('12px "Source Sans Pro"');
    await document.fonts.load('600 12px "Source Sans Pro"');
    frame.before(controls);
    await window.vegaEmbed(holder, fitted(spec, frame.clientWidth, Number(picture.getAttribute("width"))), {
      actions: false,
      bind: controls,
      renderer: "svg",
      tooltip: { theme: "crablib" },
    });
    const chart = holder.querySelector("svg");
    chart.style.minWidth = `${LEAST_SCALE * Number(chart.getAttribute("width"))}px`;
    // A screen reader gets the computed description, not hundreds of marks.
    chart.setAttribute("aria-hidden", "true");
    holder.setAttribute("role", "img");
    holder.setAttribute("aria-label", picture.alt);
    picture.replaceWith(holder);
    figure.classList.add("live");
  }

  const observer = new IntersectionObserver(
    (entries) => {
      for (const entry of entries.filter((entry) => entry.isIntersecting)) {
        observer.unobserve(entry.target);
        bringToLife(entry.target);
      }
    },
    { rootMargin: "800px" },
  );
  document.querySelectorAll("figure.crablib-figure").forEach((figure) => observer.observe(figure));
})();
