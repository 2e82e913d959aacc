// The picture that the filters work on: a landscape that is drawn here, or the visitor's own.

/** As in filters/filter.h. */
const MAX_SIDE = 960;
const WIDTH = MAX_SIDE;
const HEIGHT = 540;
const HORIZON = 370;
const SUN = { x: 590, y: 208, radius: 62 };

type Canvas = OffscreenCanvasRenderingContext2D;

function canvasOf(width: number, height: number): Canvas {
  const canvas = new OffscreenCanvas(width, height).getContext("2d", { willReadFrequently: true });
  if (!canvas) throw new Error("this browser has no 2D canvas");
  return canvas;
}

export async function readPicture(file: Blob): Promise<ImageData> {
  const image = await createImageBitmap(file);
  const scale = Math.min(1, MAX_SIDE / Math.max(image.width, image.height));
  const fit = (side: number) => Math.max(1, Math.round(side * scale));
  const [width, height] = [fit(image.width), fit(image.height)];
  const canvas = canvasOf(width, height);
  canvas.imageSmoothingQuality = "high";
  canvas.drawImage(image, 0, 0, width, height);
  image.close();
  return canvas.getImageData(0, 0, width, height);
}

export function drawLandscape(): ImageData {
  const canvas = canvasOf(WIDTH, HEIGHT);
  drawSky(canvas);
  drawRidge(canvas, 1, 175, ["#a8508a", "#f59a7c"]);
  drawRidge(canvas, 5, 120, ["#5b2f7d", "#c2628a"]);
  drawRidge(canvas, 9, 62, ["#241a52", "#5a3275"]);
  drawLake(canvas);
  drawShore(canvas);
  return canvas.getImageData(0, 0, WIDTH, HEIGHT);
}

/** From 0 to 1, and always the same for the same number. */
function random(seed: number): number {
  return Math.abs(Math.sin(seed * 12.9898) * 43758.5453) % 1;
}

/** From 0 to 1, with detail at every scale. */
function terrain(x: number): number {
  let sum = 0;
  for (let scale = 1; scale <= 32; scale *= 2) {
    const cell = Math.floor(x * scale);
    const share = x * scale - cell;
    sum += (random(cell + scale) * (1 - share) + random(cell + scale + 1) * share) / scale / 2;
  }
  return sum;
}

function shade(canvas: Canvas, top: number, bottom: number, colours: string[]): void {
  const gradient = canvas.createLinearGradient(0, top, 0, bottom);
  for (const [index, colour] of colours.entries())
    gradient.addColorStop(index / (colours.length - 1), colour);
  canvas.fillStyle = gradient;
}

function fillPolygon(canvas: Canvas, points: [number, number][]): void {
  canvas.beginPath();
  for (const [x, y] of points) canvas.lineTo(x, y);
  canvas.fill();
}

function drawSky(canvas: Canvas): void {
  shade(canvas, 0, HORIZON, ["#1b1f5e", "#5d3a94", "#dd5f8c", "#ffa36b", "#ffdf9a"]);
  canvas.fillRect(0, 0, WIDTH, HORIZON);
  for (let star = 0; star < 90; star++) {
    const depth = random(star + 0.5) ** 2;
    canvas.fillStyle = `rgb(255 255 255 / ${0.8 - 0.8 * depth})`;
    canvas.fillRect(random(star + 0.25) * WIDTH, depth * 150, 1.6, 1.6);
  }
  shade(canvas, SUN.y - SUN.radius, SUN.y + SUN.radius, ["#fffbe6", "#ffe08a"]);
  canvas.beginPath();
  canvas.arc(SUN.x, SUN.y, SUN.radius, 0, 2 * Math.PI);
  canvas.fill();
}

function drawRidge(canvas: Canvas, seed: number, height: number, colours: string[]): void {
  const points: [number, number][] = [[0, HORIZON]];
  for (let x = 0; x <= WIDTH; x += 3) {
    const valley = 0.65 + 1.3 * Math.abs((x - SUN.x) / WIDTH);
    points.push([x, HORIZON - height * valley * (0.35 + terrain(seed * 7 + x / 190))]);
  }
  shade(canvas, HORIZON - height * 1.3, HORIZON, colours);
  fillPolygon(canvas, [...points, [WIDTH, HORIZON]]);
}

function drawLake(canvas: Canvas): void {
  const above = canvas.getImageData(0, 0, WIDTH, HORIZON);
  canvas.fillStyle = "#3a2468";
  canvas.fillRect(0, HORIZON, WIDTH, HEIGHT);
  for (let depth = 0; depth < HEIGHT - HORIZON; depth++) {
    const row = HORIZON - 1 - Math.floor(depth * 1.5);
    const ripple = Math.round((terrain(depth / 5) - 0.5) * (8 + depth * 0.6));
    canvas.putImageData(above, ripple, HORIZON + depth - row, 0, row, WIDTH, 1);
  }
  shade(canvas, HORIZON, HEIGHT, ["rgb(255 190 170 / 0.25)", "rgb(30 30 100 / 0.15)", "rgb(16 18 70 / 0.5)"]);
  canvas.fillRect(0, HORIZON, WIDTH, HEIGHT);
}

function drawShore(canvas: Canvas): void {
  const groundAt = (x: number) => HEIGHT - 70 * (1 - (x / 380) ** 2);
  canvas.fillStyle = "#0e0c26";
  for (let x = 0; x < 380; x++) canvas.fillRect(x, groundAt(x), 1, HEIGHT);
  for (let tree = 0; tree < 7; tree++) {
    const x = 18 + tree * 40;
    const height = (260 - tree * 26) * (0.65 + 0.35 * random(tree + 3));
    for (let tier = 1; tier <= 9; tier++) {
      const y = groundAt(x) - height * (1 - tier / 9.5);
      const reach = height * (0.02 + tier * 0.017);
      fillPolygon(canvas, [
        [x, y - height / 5],
        [x + reach, y],
        [x - reach, y],
      ]);
    }
  }
}
