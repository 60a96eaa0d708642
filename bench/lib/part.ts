// A benchmark has parts, each of which measures something and prints it as a table.

export type Part<Setting> = (setting: Setting, isQuiet: boolean) => Promise<unknown>;

export function part<Setting, Result>(
  measure: (setting: Setting) => Result | Promise<Result>,
  print: (result: Result) => void,
): Part<Setting> {
  return async (setting, isQuiet) => {
    const result = await measure(setting);
    if (!isQuiet) print(result);
    return result;
  };
}
