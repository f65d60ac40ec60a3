// A defect map to zoom and drag. The server draws each view, so the size of the chip does not matter.
import { get } from './api.js';
import { html, legend } from './dom.js';
import { LEGENDS } from './palette.js';

const CLOSEST = 1 / 48; // Cells for each pixel.

// An empty `insertion` stands for the merged map.
export async function defectMap({ chip, version }, insertion, fabric) {
  const [columns, rows] = await (await get('map/size', { chip, version, insertion })).json();
  const picture = html('img', { alt: `Defect map ${version}${insertion && `, insertion ${insertion}`}`, draggable: 'false' });
  const port = html('div', { class: 'viewport' }, picture);
  const place = html('span', { class: 'faint' });
  let view = null; // Its left and top in cells, and its scale in cells for each pixel.
  let drawn = null;
  let loading = false;

  // Until the new picture has come, the old one is moved to where it belongs.
  async function draw() {
    if (drawn) {
      const [x, y] = [(drawn.left - view.left) / view.scale, (drawn.top - view.top) / view.scale];
      picture.style.transform = `translate(${x}px, ${y}px) scale(${drawn.scale / view.scale})`;
    }
    if (loading || drawn === view) return;
    loading = true;
    const wanted = view;
    const size = { width: Math.min(port.clientWidth, 2048), height: Math.min(port.clientHeight, 2048) };
    const next = new Image();
    next.src = `map/picture?${new URLSearchParams({ chip, version, insertion, ...wanted, ...size })}`;
    try {
      await next.decode();
    } finally {
      loading = false;
    }
    picture.src = next.src;
    drawn = wanted;
    draw();
  }

  function move(left, top, scale) {
    view = { left, top, scale };
    draw();
  }

  const whole = () => Math.max(columns / port.clientWidth, rows / port.clientHeight, CLOSEST);

  function fit() {
    if (port.clientWidth === 0) return;
    move((columns - whole() * port.clientWidth) / 2, (rows - whole() * port.clientHeight) / 2, whole());
  }

  function zoom(factor, x = port.clientWidth / 2, y = port.clientHeight / 2) {
    const scale = Math.min(Math.max(view.scale / factor, CLOSEST), whole());
    move(view.left + x * (view.scale - scale), view.top + y * (view.scale - scale), scale);
  }

  function pointer(event) {
    const { left, top } = port.getBoundingClientRect();
    return [event.clientX - left, event.clientY - top];
  }

  port.addEventListener('wheel', (event) => {
    event.preventDefault();
    zoom(event.deltaY < 0 ? 1.25 : 0.8, ...pointer(event));
  });
  port.addEventListener('pointermove', (event) => {
    const { left, top, scale } = view;
    if (event.buttons) move(left - event.movementX * scale, top - event.movementY * scale, scale);
    const [x, y] = pointer(event);
    if (fabric.mesh || fabric.crossbar?.arrays === 1) place.textContent = `row ${Math.floor(top + y * scale)}, column ${Math.floor(left + x * scale)}`;
  });
  new ResizeObserver(fit).observe(port);

  const button = (text, onclick) => html('button', { onclick }, text);
  return [
    legend(Object.entries(LEGENDS).find(([kind]) => fabric[kind])[1]),
    html('div', { class: 'tools' },
      button('Zoom in', () => zoom(2)), button('Zoom out', () => zoom(0.5)), button('Whole chip', fit), place),
    port,
  ];
}
