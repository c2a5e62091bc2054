# Run inside gdb. `frames(path)` loads a core, and prints one line of JSON: each thread's frames with their variables.
import json
import gdb

MAX_FRAMES = 80


def variables_of(frame):
    found = []
    try:
        block = frame.block()
    except RuntimeError:
        return found
    while block is not None:
        for symbol in block:
            if not (symbol.is_argument or symbol.is_variable or symbol.is_constant):
                continue
            try:
                value = symbol.value(frame)
                text = None if value.is_optimized_out and value.type.strip_typedefs().is_scalar else str(value)
            except gdb.error:
                text = None
            found.append({"name": symbol.name, "value": text})
        if block.function is not None:
            break
        block = block.superblock
    return found


def frames_of(thread, with_variables):
    thread.switch()
    found = []
    frame = gdb.newest_frame()
    while frame is not None and len(found) < MAX_FRAMES:
        # gdb works out the tail calls that led to a frame, which are not on the stack, and what was inlined in them.
        real = frame
        while real.type() == gdb.INLINE_FRAME:
            real = real.older()
        if real.type() != gdb.TAILCALL_FRAME:
            found.append({
                "address": hex(frame.pc()),
                "inlined": frame.type() == gdb.INLINE_FRAME,
                "line": frame.find_sal().line or None,
                "variables": variables_of(frame) if with_variables else [],
            })
        try:
            frame = frame.older()
        except gdb.error:
            break
    return found


def frames(path, with_variables=False):
    gdb.execute("core-file " + path, to_string=True)
    threads = {thread.ptid[1]: frames_of(thread, with_variables) for thread in gdb.selected_inferior().threads()}
    print("FRAMES " + json.dumps(threads))


for setting in ["backtrace past-main on", "backtrace past-entry on", "print repeats unlimited", "print symbol off",
                "print null-stop on", "python print-stack full"]:
    gdb.execute("set " + setting)
