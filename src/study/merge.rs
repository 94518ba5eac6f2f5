//! Joining the shards of a study into the table that one run would have written.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::manifest::{Checksum, Manifest};
use super::resaved::{self, ROUNDED, Restored};
use super::table::{Lines, header};
use crate::diagnostic::{Diagnostic, Result};
use crate::netlist::advice::list;
use crate::output::destination::Destination;

struct Shard<'p> {
    path: &'p Path,
    manifest: Manifest,
    /// Where it is no longer as the sweep wrote it.
    restored: Option<Restored>,
}

pub struct Merged {
    pub manifest: Manifest,
    /// Points without a solution.
    pub failed: u64,
    pub warnings: Vec<Diagnostic>,
}

impl<'p> Shard<'p> {
    fn open(path: &'p Path) -> Result<Self> {
        let real = fs::canonicalize(path).map_err(|error| refusal(path, &error.to_string()))?;
        if !real.is_file() {
            return Err(refusal(path, "it is not a regular file"));
        }
        let manifest = Manifest::load(&real)?.ok_or_else(|| {
            refusal(path, &format!("`{}` is missing", Manifest::path(path).display()))
                .help("--shard with --csv FILE writes it beside the table; copy the two together")
        })?;
        let restored = File::open(path).and_then(|file| resaved::restore(&file, &manifest.identity.columns));
        Ok(Self { path, manifest, restored: restored.map_err(|error| refusal(path, &error.to_string()))? })
    }

    /// Checks every row as it copies it, and counts those without a solution.
    fn copy(&self, sink: &mut dyn Write) -> io::Result<Result<u64>> {
        let refused = |why: &str| Ok(Err(refusal(self.path, why)));
        let (range, columns) = (self.manifest.range(), &self.manifest.identity.columns);
        let mut lines = match &self.restored {
            Some(restored) => Lines::new(&restored.text[..]),
            None => Lines::new(File::open(self.path)?),
        };
        if lines.read()? != Some(header(columns).as_bytes()) {
            return refused("its first line is not the header that the sweep wrote");
        }
        let (mut rows, mut failed, mut checksum) = (0, 0, Checksum::of(b""));
        while let Some(line) = lines.read()? {
            // A row's last field is its error.
            (rows, failed) = (rows + 1, failed + u64::from(!line.ends_with(b",")));
            checksum.add_line(line);
            sink.write_all(line)?;
            sink.write_all(b"\n")?;
        }
        let (expected, (k, n)) = (range.end - range.start, self.manifest.shard);
        if rows < expected || n > 1 && self.manifest.checksum.is_none() {
            let error = refusal(self.path, &format!("it is unfinished, with {rows} of its {expected} rows"));
            return Ok(Err(error.help(format!("run its command again, with --shard {k}/{n} --resume"))));
        }
        let changed = self.manifest.checksum.as_ref().is_some_and(|sum| *sum != checksum.text());
        let is_vouched_for = self.manifest.checksum.is_some() && !changed;
        if let Some(restored) = self.restored.as_ref().filter(|_| rows == expected && !is_vouched_for) {
            if !restored.has_long_numbers {
                return Ok(Err(resaved::rounded(refusal(self.path, ROUNDED))));
            } else if changed {
                return refused(
                    "it has been saved again, and its rows have been changed or have lost digits",
                );
            }
        }
        if changed || rows > expected || !lines.last.is_empty() {
            return refused("its rows have been changed since the sweep wrote them");
        }
        Ok(Ok(failed))
    }
}

fn refusal(path: &Path, why: &str) -> Diagnostic {
    let why = why.split(" (os error").next().unwrap_or(why);
    Diagnostic::bad_input(format!("cannot merge `{}`: {why}", path.display()))
}

/// Writes nothing unless `tables` are all the shards of one study, each finished.
pub fn merge(tables: &[PathBuf], output: &Destination) -> Result<Merged> {
    let mut shards = tables.iter().map(|path| Shard::open(path)).collect::<Result<Vec<_>>>()?;
    shards.sort_by_key(|shard| shard.manifest.shard);
    let first = shards.first().ok_or_else(|| Diagnostic::bad_input("there is no table to merge"))?;
    let total = first.manifest.shard.1;
    for (before, shard) in shards.iter().zip(&shards[1..]) {
        let ((k, n), other) = (shard.manifest.shard, before.path.display());
        if let Some(why) = shard.manifest.identity.difference(&before.manifest.identity) {
            return Err(refusal(shard.path, &format!("beside `{other}`, {why}")));
        } else if n != total {
            return Err(refusal(
                shard.path,
                &format!("it is one of {n} shards, and `{other}` one of {total}"),
            ));
        } else if k == before.manifest.shard.0 {
            return Err(refusal(shard.path, &format!("it is shard {k}/{n}, and so is `{other}`")));
        }
    }
    let absent = |k: &u64| shards.binary_search_by_key(k, |shard| shard.manifest.shard.0).is_err();
    let missing: Vec<_> = (1..=total).filter(absent).map(|k| format!("{k}/{total}")).collect();
    if !missing.is_empty() {
        let (noun, verb) = if missing.len() == 1 { ("shard", "is") } else { ("shards", "are") };
        return Err(Diagnostic::bad_input(format!(
            "{noun} {} {verb} missing",
            list(missing.iter().map(String::as_str))
        )));
    }

    let whole = Manifest::new(first.manifest.identity.clone(), (1, 1));
    let mut manifest = Manifest { program: first.manifest.program.clone(), ..whole };
    let mut failed = 0;
    for shard in &shards {
        failed += shard.copy(&mut io::sink()).map_err(|error| refusal(shard.path, &error.to_string()))??;
        shard.manifest.warnings.iter().for_each(|caveat| manifest.add_caveat(caveat.clone()));
        manifest.counted = manifest.counted.max(shard.manifest.counted);
    }
    let mut warnings =
        Vec::from_iter(shards.iter().find_map(|shard| first.manifest.other_release(&shard.manifest)));
    warnings.extend(manifest.diagnostics());

    let sidecar = output.file().map(|path| Destination::new(&Manifest::path(path), tables)).transpose()?;
    output.write(|sink| {
        writeln!(sink, "{}", header(&manifest.identity.columns))?;
        shards
            .iter()
            .try_for_each(|shard| shard.copy(sink)?.map(drop).map_err(|e| io::Error::other(e.one_line())))?;
        // An old manifest must not outlive its table.
        sink.flush()?;
        output.file().into_iter().for_each(|path| drop(fs::remove_file(Manifest::path(path))));
        Ok(())
    })?;
    sidecar.iter().try_for_each(|sidecar| manifest.save(sidecar))?;
    Ok(Merged { manifest, failed, warnings })
}
