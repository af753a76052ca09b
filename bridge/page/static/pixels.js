// Draws one run: a matrix in its shape, anything else along the wire, wrapped like text.

const SMALLEST_PITCH = 7;
const LARGEST_PITCH = 18;
const UNLIT = 26;

// An LED's light is linear in its level, and a screen's is not.
export const TO_SCREEN = Uint8Array.from({ length: 256 }, (_, level) =>
  UNLIT + (255 - UNLIT) * (level / 255) ** (1 / 1.8));

export class RunView {
  constructor(run, onPick) {
    this.run = run;
    this.picked = null;
    this.onScreen = true;
    this.canvas = document.createElement("canvas");
    this.canvas.setAttribute("role", "img");
    this.canvas.setAttribute("aria-label", `${run.name}, ${run.pixels} pixels`);
    this.canvas.addEventListener("click", (event) => {
      const column = Math.floor(event.offsetX / this.pitch);
      const cell = Math.floor(event.offsetY / this.pitch) * this.columns + column;
      const index = run.cells ? run.cells.indexOf(cell) : cell;
      if (index >= 0 && index < run.pixels) onPick(run.first_pixel + index);
    });
    this.observer = new IntersectionObserver((entries) => {
      this.onScreen = entries.at(-1).isIntersecting;
    });
    this.observer.observe(this.canvas);
  }

  fit(width) {
    const { matrix, pixels } = this.run;
    const lines = Math.ceil(pixels / Math.max(1, Math.floor(width / SMALLEST_PITCH)));
    this.columns = matrix ? matrix.width : Math.ceil(pixels / lines);
    const rows = matrix ? matrix.height : lines;
    this.pitch = Math.min(LARGEST_PITCH, width / this.columns, matrix ? 420 / rows : Infinity);
    this.canvas.style.width = `${this.columns * this.pitch}px`;
    this.canvas.style.height = `${rows * this.pitch}px`;
    this.canvas.width = Math.ceil(this.columns * this.pitch * devicePixelRatio);
    this.canvas.height = Math.ceil(rows * this.pitch * devicePixelRatio);
  }

  // `rgb` holds the whole output.
  draw(rgb) {
    if (!this.onScreen || !this.pitch) return;
    const { cells, pixels, first_pixel: first } = this.run;
    const context = this.canvas.getContext("2d");
    const pitch = this.pitch * devicePixelRatio;
    const gap = pitch > 4 ? Math.round(pitch / 7) : 0;
    const size = Math.ceil(pitch - gap - (gap ? 1 : 0));
    const square = (index) => {
      const cell = cells ? cells[index] : index;
      const x = (cell % this.columns) * pitch + gap / 2;
      const y = Math.floor(cell / this.columns) * pitch + gap / 2;
      return [Math.round(x), Math.round(y), size, size];
    };
    context.clearRect(0, 0, this.canvas.width, this.canvas.height);
    for (let index = 0, at = (first - 1) * 3; index < pixels; index++, at += 3) {
      context.fillStyle = `rgb(${TO_SCREEN[rgb[at]]} ${TO_SCREEN[rgb[at + 1]]} ${TO_SCREEN[rgb[at + 2]]})`;
      context.fillRect(...square(index));
    }
    if (this.picked >= first && this.picked < first + pixels) {
      for (const [colour, width] of [["#000", 5], ["#fff", 2]]) {
        context.strokeStyle = colour;
        context.lineWidth = width * devicePixelRatio;
        context.strokeRect(...square(this.picked - first));
      }
    }
  }
}
