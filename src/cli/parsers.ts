// Parsers for the values of options. What they refuse is bad usage.
import { InvalidArgumentError } from 'commander';
import { suggest } from '../base/suggest.js';
import { UserError } from '../base/errors.js';
import { parseSize } from '../base/size.js';

type Parser<Value> = (text: string) => Value;

/** Makes an option's parser of any function that refuses with a `UserError`. */
export function parserOf<Value>(parse: Parser<Value>): Parser<Value> {
  return (text) => {
    try {
      return parse(text);
    } catch (error) {
      throw error instanceof UserError ? new InvalidArgumentError(error.message) : error;
    }
  };
}

export const size = parserOf(parseSize);

export function number(least: number, most: number): Parser<number> {
  return inRange('a number', /^(\d+\.?\d*|\.\d+)(e\d+)?$/, least, most);
}

export function integer(least: number, most: number): Parser<number> {
  return inRange('a whole number', /^\d+(e\d+)?$/, least, most);
}

function inRange(noun: string, pattern: RegExp, least: number, most: number): Parser<number> {
  return (text) => {
    const value = Number(text);
    if (pattern.test(text) && value >= least && value <= most) return value;
    throw new InvalidArgumentError(`give ${noun} from ${least} to ${most}`);
  };
}

/** The shell's completion offers its `choices`. */
export function choice<Name extends string>(names: readonly Name[]): Parser<Name> {
  const parse: Parser<Name> = (text) => {
    if (names.includes(text as Name)) return text as Name;
    throw new InvalidArgumentError(`${JSON.stringify(text)} is not known; ${suggest(text, names)}`);
  };
  return Object.assign(parse, { choices: names });
}

/** Values with commas between them. */
export function listOf<Value>(parse: Parser<Value>): Parser<Value[]> {
  return Object.assign((text: string) => text.split(',').map((item) => parse(item)), { ...parse });
}
