/** Writes to the user's terminal, where a file's name must stay text. */
import { EXIT } from './exit-codes.ts';

const COLOURS = { error: 31, warning: 33, good: 32, strong: 1, faint: 2 } as const;

/** Control characters, those that reorder or break a line, and the lone surrogates that stand for bytes. */
const UNPRINTABLE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu;
const SHORT_ESCAPES: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };
/** Far quicker to test for. It leaves out all of those, and whole surrogate pairs too. */
const SURELY_PRINTABLE = /^[ -~\xa0-\u2027\u202f-\u2065\u206a-\ud7ff\ue000-\uffff]*$/;

export function printable(text: string): string {
  if (SURELY_PRINTABLE.test(text)) return text;
  return text.replace(UNPRINTABLE, (character) => {
    const code = character.charCodeAt(0);
    const escaped = code < 0x80 ? `\\x${code.toString(16).padStart(2, '0')}` : escapeUnit(character);
    return SHORT_ESCAPES[character] ?? escaped;
  });
}

/** JSON that a terminal cannot mistake for commands: `JSON.stringify` lets C1 and bidirectional controls through. */
export function printableJson(value: unknown): string {
  const json = JSON.stringify(value);
  return SURELY_PRINTABLE.test(json) ? json : json.replace(UNPRINTABLE, escapeUnit);
}

function escapeUnit(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
}

export function isTerminal(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && process.env.TERM !== 'dumb';
}

export function paint(stream: NodeJS.WriteStream, colour: keyof typeof COLOURS, text: string): string {
  return isTerminal(stream) && !process.env.NO_COLOR ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

export function printProblem(kind: 'error' | 'warning', message: string): void {
  process.stderr.write(`${paint(process.stderr, kind, `${kind}:`)} ${printable(message)}\n`);
}

/** A reader such as `head` may leave early. That is no error of ours, unlike a full disk behind a redirect. */
export function ignoreClosedPipes(): void {
  process.stderr.on('error', () => {});
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code === 'EPIPE') return;
    printProblem('error', `Cannot write the output: ${error.message}`);
    process.exitCode = EXIT.failed;
  });
}

export async function confirm(question: string): Promise<boolean> {
  const { createInterface } = await import('node:readline');
  const reader = createInterface({ input: process.stdin, output: process.stderr });
  // Ctrl-C and Ctrl-D close the reader without an answer.
  const answer = await new Promise<string | undefined>((resolve) => {
    reader.once('close', () => resolve(undefined));
    reader.question(`${question} [y/N] `, resolve);
  });
  reader.close();
  if (answer === undefined) process.stderr.write('\n');
  return /^y(es)?$/i.test(answer?.trim() ?? '');
}
