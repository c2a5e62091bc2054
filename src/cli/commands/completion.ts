// Tab completion. Each shell's script only hands the words so far back to us, so it never falls behind the commands.
import type { Command, Option } from "commander";
import { addExamples, type ProgramLoader } from "../help.js";
import { print } from "../terminal/output.js";

const TOOLS = "objsmith objsmith-addr2line objsmith-objcopy objsmith-patchelf objsmith-size objsmith-strip";

/** We answer with a word and its meaning on each line, with a tab between. No answer means a file's name. */
const scripts: Readonly<Record<string, string>> = {
  bash: `_objsmith() {
  local word meaning words=()
  # bash makes three words of --flag=value.
  for word in "\${COMP_WORDS[@]:0:COMP_CWORD+1}"; do [ "$word" = = ] || words+=("$word"); done
  [ "$word" = = ] && words+=("")
  COMPREPLY=()
  while IFS=$'\\t' read -r word meaning; do
    COMPREPLY+=("$word")
  done < <(objsmith completion bash --for -- "\${words[@]}" 2>/dev/null)
}
complete -o default -F _objsmith ${TOOLS}
`,
  zsh: `#compdef ${TOOLS}
_objsmith() {
  local -a found
  found=(\${(f)"$(objsmith completion zsh --for -- "\${(@)words[1,CURRENT]}" 2>/dev/null)"})
  compset -P '--[^=]#='
  if (( $#found )); then
    found=("\${(@)found/$'\\t'/:}")
    _describe objsmith found
  else
    _files
  fi
}
if [[ $funcstack[1] == _objsmith ]]; then _objsmith "$@"; else compdef _objsmith ${TOOLS}; fi
`,
  fish: `function __objsmith_complete
    set -l word (commandline -ct)
    set -l found (objsmith completion fish --for -- (commandline -opc) "$word" 2>/dev/null)
    if set -q found[1]
        set -l flag (string match -r -- '^--[^=]*=' "$word")
        printf '%s\\n' "$flag"$found
    else
        __fish_complete_path "$word"
    end
end
for tool in ${TOOLS}
    complete -c $tool -f -a '(__objsmith_complete)'
end
`,
};

type Candidate = readonly [word: string, meaning: string];

/** Sets up `objsmith completion`. */
export function configure(command: Command, loadProgram: ProgramLoader): void {
  command
    .description("Print a script that makes a shell complete objsmith's commands and flags.")
    .addArgument(command.createArgument("<shell>", "the shell").choices(Object.keys(scripts)))
    .addOption(command.createOption("--for", "complete the words that follow, as the script asks us to").hideHelp())
    .allowExcessArguments()
    .action(async (shell: string, flags: { for?: true }) => {
      if (!flags.for) return print(scripts[shell] ?? "");
      for (const [word, meaning] of await complete(command.args.slice(1), loadProgram)) print(`${word}\t${meaning}\n`);
    });
  addExamples(
    command,
    "completion bash > ~/.local/share/bash-completion/completions/objsmith",
    "completion zsh > $fpath[1]/_objsmith",
    "completion fish > ~/.config/fish/completions/objsmith.fish",
  );
}

/** What the last of a command line's words could become. */
async function complete([name = "", ...words]: string[], loadProgram: ProgramLoader): Promise<Candidate[]> {
  const tool = /objsmith-(\w+)$/.exec(name)?.[1];
  const before = [...(tool ? [tool] : []), ...words.slice(0, -1).filter((word) => word !== "help")];
  const [, joinedFlag, partial = ""] = /^(?:(--[^=]+)=)?(.*)$/s.exec(words.at(-1) ?? "") ?? [];
  let command = await loadProgram(before[0]);
  for (const word of before) command = command.commands.find((inner) => inner.name() === word) ?? command;
  const previous = joinedFlag ?? before.at(-1);
  const takesValue = ({ short, long, required }: Option) =>
    previous !== undefined && (previous === short || previous === long) && (required || joinedFlag !== undefined);
  const candidates = candidatesIn(command, command.options.find(takesValue), partial.startsWith("-"));
  return candidates.filter(([word]) => word.startsWith(partial));
}

function candidatesIn(command: Command, awaitingValue: Option | undefined, isFlag: boolean): Candidate[] {
  const help = command.createHelp();
  const bare = (words: readonly string[] = []) => words.map((word): Candidate => [word, ""]);
  if (awaitingValue) return bare(awaitingValue.argChoices);
  if (isFlag) {
    return help
      .visibleOptions(command)
      .flatMap(({ short, long, description }) =>
        [short, long].flatMap((flag): Candidate[] => (flag ? [[flag, description]] : [])),
      );
  }
  const inner = help.visibleCommands(command).map((each): Candidate => [each.name(), help.subcommandDescription(each)]);
  return [...inner, ...bare(command.registeredArguments[0]?.argChoices)];
}
