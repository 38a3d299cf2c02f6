// Unpack the plotting library, and draw the timeline and the charts.

const library = document.createElement("script");
library.textContent = new TextDecoder().decode(await unpacked(document.getElementById("library").textContent));
document.head.append(library);

const axis = { automargin: true, zeroline: false, showline: true, linecolor: "#888", gridcolor: "#eee", title: { standoff: 8 } };
const template = {
  layout: {
    font: { family: "system-ui, sans-serif", size: 12, color: "#1a1a1a" },
    margin: { l: 60, r: 10, t: 30, b: 40 },
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: axis,
    yaxis: axis,
  },
};
const config = { responsive: true, displaylogo: false, showTips: false, modeBarButtons: [["toImage"]] };

await drawTimeline(JSON.parse(document.getElementById("timeline-data").textContent), template, config);
for (const chart of document.querySelectorAll(".chart")) {
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  await Plotly.newPlot(chart, data, { ...layout, template }, config);
}
document.getElementById("problem").remove();
