//! `addr2line -afi -e FILE` on gimli's `addr2line` crate, with buffered output: the fastest peer that we know.
use addr2line::object::{self, Object};
use std::io::{self, BufRead, BufWriter, Write};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let path = std::env::args().nth(1).ok_or("usage: gimli-addr2line FILE < ADDRESSES")?;
    let bytes = unsafe { memmap2::Mmap::map(&std::fs::File::open(path)?)? };
    let file = object::File::parse(&*bytes)?;
    let context = addr2line::Context::new(&file)?;
    let width = if file.is_64() { 16 } else { 8 };
    let mut output = BufWriter::with_capacity(1 << 16, io::stdout().lock());
    for line in io::stdin().lock().lines() {
        let address = u64::from_str_radix(line?.trim_start_matches("0x"), 16)?;
        writeln!(output, "0x{address:0width$x}")?;
        let mut frames = context.find_frames(address)?;
        let mut found = false;
        while let Some(frame) = frames.next()? {
            found = true;
            let name = frame.function.as_ref().map(|name| name.raw_name()).transpose()?;
            let (file, line) = frame.location.map_or((None, None), |place| (place.file, place.line));
            writeln!(output, "{}\n{}:{}", name.as_deref().unwrap_or("??"), file.unwrap_or("??"), line.unwrap_or(0))?;
        }
        if !found {
            writeln!(output, "??\n??:0")?;
        }
    }
    Ok(output.flush()?)
}
