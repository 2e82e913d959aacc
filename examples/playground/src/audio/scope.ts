// Draws the sound before and after the effects, over the spectrum of the result.

import { byId } from "../views/dom.js";

const SHOWN = 1024;
const BARS = 72;
const [LOWEST, HIGHEST] = [60, 14_000];

export class Scope {
  readonly #canvas = byId("waveform", HTMLCanvasElement);
  readonly #pen = this.#canvas.getContext("2d") as CanvasRenderingContext2D;
  readonly #samples = { dry: new Float32Array(4 * SHOWN), wet: new Float32Array(4 * SHOWN) };
  readonly #levels = new Uint8Array(2 * SHOWN);
  readonly dry: AnalyserNode;
  readonly wet: AnalyserNode;

  constructor(private readonly context: AudioContext) {
    const options = { fftSize: 4 * SHOWN, minDecibels: -90, maxDecibels: -10 };
    [this.dry, this.wet] = [new AnalyserNode(context, options), new AnalyserNode(context, options)];
    new ResizeObserver(() => this.#draw()).observe(this.#canvas);
    context.addEventListener("statechange", () => this.#animate());
  }

  #frame = 0;

  #animate(): void {
    cancelAnimationFrame(this.#frame);
    this.#draw();
    if (this.context.state === "running") this.#frame = requestAnimationFrame(() => this.#animate());
  }

  #draw(): void {
    const canvas = this.#canvas;
    const { dry, wet } = this.#samples;
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = canvas.clientHeight * devicePixelRatio;
    this.dry.getFloatTimeDomainData(dry);
    this.wet.getFloatTimeDomainData(wet);
    this.#drawSpectrum();
    // Starting where the sound rises through zero keeps a steady note still.
    const rise = dry.findIndex((sample, at) => sample >= 0 && (dry[at - 1] ?? 0) < 0);
    const start = Math.min(Math.max(rise, 0), dry.length - SHOWN);
    this.#drawWave(dry.subarray(start, start + SHOWN), "--dry", 1.5);
    this.#drawWave(wet.subarray(start, start + SHOWN), "--wet", 2.5);
  }

  #colour(name: string): string {
    return getComputedStyle(this.#canvas).getPropertyValue(name);
  }

  #drawSpectrum(): void {
    const { width, height } = this.#canvas;
    const levels = this.#levels;
    this.wet.getByteFrequencyData(levels);
    const binOf = (bar: number) =>
      Math.floor((LOWEST * (HIGHEST / LOWEST) ** (bar / BARS) * this.wet.fftSize) / this.context.sampleRate);
    this.#pen.fillStyle = this.#colour("--spectrum");
    for (let bar = 0; bar < BARS; bar++) {
      const level = Math.max(0, ...levels.subarray(binOf(bar), binOf(bar + 1) + 1)) / 255;
      this.#pen.fillRect((bar * width) / BARS, height, (0.8 * width) / BARS, -0.8 * level * height);
    }
  }

  #drawWave(samples: Float32Array, colour: string, thickness: number): void {
    const { width, height } = this.#canvas;
    const pen = this.#pen;
    pen.beginPath();
    for (const [at, sample] of samples.entries())
      pen.lineTo((at * width) / (SHOWN - 1), height * (0.5 - 0.55 * sample));
    pen.strokeStyle = this.#colour(colour);
    pen.lineWidth = thickness * devicePixelRatio;
    pen.lineJoin = "round";
    pen.stroke();
  }
}
