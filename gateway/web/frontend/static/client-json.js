// JSON that rounds no number and nests to any depth.

const NUMBER = /^(-?)(0|[1-9]\d*)(?:\.(\d+))?(?:[eE]([+-]?\d+))?$/;
const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g;
// A double holds any number of up to 15 digits with a modest exponent.
const MAY_ROUND = /\d[\d.]{15}|\d[eE][+-]?\d{3}/;

/** A decimal that a JavaScript number would round. It is written back digit for digit. */
export class ExactNumber {
  constructor(text) {
    if (!NUMBER.test(text)) throw new SyntaxError(`${text} is not a JSON number`);
    this.text = String(text);
    Object.freeze(this);
  }

  toString() {
    return this.text;
  }

  toJSON() {
    return this.text;
  }

  valueOf() {
    throw new TypeError(`Arithmetic would round ${this.text}: use Number(value.text) to allow it`);
  }
}

/** Like JSON.parse, but a number that would be rounded becomes a BigInt or an ExactNumber. */
export function parse(text) {
  const rounded = JSON.parse(text);
  if (!MAY_ROUND.test(text)) return rounded;

  // Node 20 hides a number's source from a reviver, so such numbers travel as marked strings.
  const mark = `exact${Math.random()}:`;
  const marked = text.replace(STRING_OR_NUMBER, (token) =>
    token[0] === '"' || fitsDouble(token) ? token : `"${mark}${token}"`,
  );
  const top = [JSON.parse(marked)];
  const containers = [top];
  for (const container of containers) {
    for (const [key, value] of Object.entries(container)) {
      if (typeof value === "object" && value !== null) {
        containers.push(value);
      } else if (typeof value === "string" && value.startsWith(mark)) {
        const token = value.slice(mark.length);
        container[key] = /^-?\d+$/.test(token) ? BigInt(token) : new ExactNumber(token);
      }
    }
  }
  return top[0];
}

/** Like JSON.stringify, and it writes BigInt, ExactNumber, NaN, bytes and sets without loss. */
export function stringify(root) {
  const output = [];
  const open = new Set();
  const steps = [{ before: "", value: root }];
  while (steps.length) {
    const { before, value: given, closes } = steps.pop();
    output.push(before);
    if (closes) {
      open.delete(closes);
      continue;
    }
    const value = given instanceof ExactNumber ? given : writable(given);
    if (typeof value !== "object" || value === null || value instanceof ExactNumber) {
      output.push(scalarText(value));
      continue;
    }
    if (open.has(given)) throw new TypeError("Plain JSON cannot hold a cycle; only rows can");
    open.add(given);
    const isArray = Array.isArray(value);
    const members = isArray
      ? Array.from(value, (item) => ["", item])
      : Object.entries(value)
          .filter(([, item]) => item !== undefined && typeof item !== "function")
          .map(([key, item]) => [`${JSON.stringify(key)}:`, item]);
    output.push(isArray ? "[" : "{");
    steps.push({ before: isArray ? "]" : "}", closes: given });
    for (let index = members.length - 1; index >= 0; index--) {
      const [label, item] = members[index];
      steps.push({ before: index ? `,${label}` : label, value: item });
    }
  }
  return output.join("");
}

function writable(value) {
  if (value instanceof Date) return value.toJSON() ?? value.toISOString(); // throws if invalid
  if (value instanceof Uint8Array) {
    return btoa(Array.from(value, (byte) => String.fromCharCode(byte)).join(""));
  }
  if (value instanceof Set) return [...value];
  if (value instanceof Map) return Object.fromEntries(value);
  return typeof value === "object" && typeof value?.toJSON === "function" ? value.toJSON() : value;
}

function scalarText(value) {
  if (typeof value === "bigint" || value instanceof ExactNumber) return String(value);
  if (typeof value === "number" && !Number.isFinite(value)) return `"${value}"`;
  return JSON.stringify(value) ?? "null";
}

function fitsDouble(token) {
  const number = Number(token);
  if (/^-?\d+$/.test(token)) return Number.isSafeInteger(number);
  return Number.isFinite(number) && scientific(String(number)) === scientific(token);
}

/** One spelling for all the ways to write a number's magnitude. */
function scientific(token) {
  const [, , whole, fraction = "", exponent = 0] = NUMBER.exec(token);
  const digits = (whole + fraction).replace(/^0+/, "");
  if (!digits) return "0";
  return `${digits.replace(/0+$/, "")}e${Number(exponent) - fraction.length + digits.length}`;
}
