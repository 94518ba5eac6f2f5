//! A table on disk that grows a block at a time, and can be taken up again after any interruption.
//!
//! Rows are only appended, so what is on disk is always the start of the finished table. A warning goes into
//! the manifest before its row goes into the table, so none is lost, and the manifest says how far it has
//! counted, so none is doubled. A table that is to replace another grows beside it as a draft, until it is whole.

use std::fs::{self, File, TryLockError};
use std::io::{self, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::batch::{Row, Study};
use super::manifest::{Checksum, Manifest};
use super::resaved::{self, ROUNDED};
use super::table::{Lines, header};
use crate::diagnostic::{Diagnostic, Result};
use crate::output::console::cannot_write;
use crate::output::destination::{Destination, temporary_beside};

/// Saving the manifest waits for the disk, so rows with warnings are held back for this long.
const HOLD: Duration = Duration::from_millis(250);
const DRAFT_SUFFIX: &str = ".unfinished";

pub struct Store {
    name: String,
    path: PathBuf,
    file: File,
    sidecar: Destination,
    /// The table that this is a draft for, held open for its lock.
    replaces: Option<Box<Store>>,
    checksum: Checksum,
    held: Vec<u8>,
    unsaved: bool,
    saved: Instant,
}

/// Keeps other sweeps off a table until the file is closed, where the file system has locks.
fn lock(file: &File, name: &str) -> Result<()> {
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            Err(Diagnostic::bad_input(format!("another sweep is writing {name}, or some other command is")))
        }
        _ => Ok(()),
    }
}

impl Store {
    /// Changes nothing in a table that exists.
    pub fn open(path: &Path, name: &str, inputs: &[PathBuf], resume: bool) -> Result<Self> {
        let table = Self::at(path, name, inputs)?;
        let found = table.file.metadata().map_err(|error| cannot_write(name, &error))?;
        let mut draft = path.as_os_str().to_owned();
        draft.push(DRAFT_SUFFIX);
        let draft = Path::new(&draft);
        if !draft.exists() && (resume || found.len() == 0) {
            return Ok(table);
        }
        let draft = Self::at(draft, Destination::new(draft, inputs)?.name(), inputs)?;
        // Some file systems have no permissions to set.
        let _ = draft.file.set_permissions(found.permissions());
        Ok(Self { replaces: Some(Box::new(table)), ..draft })
    }

    fn at(path: &Path, name: &str, inputs: &[PathBuf]) -> Result<Self> {
        let sidecar = Destination::new(&Manifest::path(path), inputs)?;
        let file = File::options().read(true).write(true).create(true).truncate(false).open(path);
        let file = file.map_err(|error| cannot_write(name, &error))?;
        lock(&file, name)?;
        let (name, path, checksum) = (name.into(), path.into(), Checksum::of(b""));
        Ok(Self {
            name,
            path,
            file,
            sidecar,
            replaces: None,
            checksum,
            held: Vec::new(),
            unsaved: false,
            saved: Instant::now(),
        })
    }

    fn failure(&self, error: &io::Error) -> Diagnostic {
        cannot_write(&self.name, error).help("once that is mended, --resume goes on from the last whole row")
    }

    fn cut(&mut self, length: u64) -> Result<()> {
        let cut = self.file.set_len(length).and_then(|()| self.file.seek(SeekFrom::Start(length)));
        cut.map(drop).map_err(|error| self.failure(&error))
    }

    /// Empties the table before the manifest changes, so that old rows never pass for new.
    pub fn start(&mut self, manifest: &Manifest) -> Result<()> {
        self.cut(0)?;
        manifest.save(&self.sidecar)?;
        let line = header(&manifest.identity.columns) + "\n";
        self.file.write_all(line.as_bytes()).map_err(|error| self.failure(&error))
    }

    /// Gives `take` the rows that are there, and returns the first point that is not. A refusal changes nothing.
    pub fn resume(
        &mut self,
        study: &Study,
        manifest: &mut Manifest,
        warnings: &mut Vec<Diagnostic>,
        take: &mut dyn FnMut(Row),
    ) -> Result<u64> {
        let refusal = |why: &str| {
            Diagnostic::bad_input(format!("cannot resume {}: {why}", self.name))
                .help("give the command that began it; without --resume, the table is replaced")
        };
        let unreadable = |error: io::Error| refusal(&error.to_string());
        let (range, header) = (manifest.range(), header(&manifest.identity.columns));
        let restored = resaved::restore(&self.file, &manifest.identity.columns).map_err(unreadable)?;
        let may_be_rounded = restored.as_ref().is_some_and(|restored| !restored.has_long_numbers);
        let mismatch =
            |why: &str| if may_be_rounded { resaved::rounded(refusal(ROUNDED)) } else { refusal(why) };
        let mut lines =
            restored.as_ref().map_or_else(|| Lines::new(&self.file), |own| Lines::new(&own.text[..]));
        let same_header = lines.read().map_err(unreadable)?.map(|line| line == header.as_bytes());
        if same_header.is_none() && header.as_bytes().starts_with(&lines.last) {
            drop(lines);
            return self.start(manifest).map(|()| range.start);
        }
        let stored = Manifest::load(&self.path)?;
        if let Some(why) = stored.as_ref().and_then(|stored| stored.identity.difference(&manifest.identity)) {
            return Err(refusal(&why));
        } else if let Some((k, n)) =
            stored.as_ref().map(|stored| stored.shard).filter(|&at| at != manifest.shard)
        {
            return Err(refusal(&format!("it is shard {k}/{n}")));
        } else if same_header != Some(true) {
            return Err(refusal(&format!("its first line is not `{header}`")));
        }

        let (mut next, mut ends) = (range.start, Vec::new());
        while let Some(line) = lines.read().map_err(unreadable)? {
            let Some(row) =
                Some(next).filter(|_| next < range.end).and_then(|next| study.read_row(next, line))
            else {
                return Err(mismatch(&format!(
                    "line {} is not as this sweep writes it",
                    next - range.start + 2
                )));
            };
            self.checksum.add_line(line);
            if stored.is_none() || may_be_rounded {
                ends.truncate(1);
                ends.push((next, line.to_vec()));
            }
            take(row);
            next += 1;
        }
        // Without a manifest, or with few digits, the first and last rows must be what solving them again gives.
        for (index, line) in &ends {
            let mut again = Vec::new();
            study.write_row(&study.block_of(*index)[(index % study.block) as usize], &mut again);
            if again.strip_suffix(b"\n") != Some(line) {
                return Err(mismatch("its rows are from another deck, or other settings"));
            }
        }
        match stored {
            Some(stored) => {
                let edited = |sum: &String| next == range.end && *sum != self.checksum.text();
                if stored.checksum.as_ref().is_some_and(edited) {
                    return Err(mismatch("its rows have been changed"));
                }
                warnings.extend(stored.other_release(manifest).filter(|_| next < range.end));
                *manifest = Manifest { checksum: None, ..stored };
            }
            None => warnings.push(Diagnostic::warning(format!(
                "{} has no manifest beside it: only its first and last rows were checked, and its warnings are lost",
                self.name
            ))),
        }
        let length = lines.length;
        drop(lines);
        if let Some(restored) = &restored {
            self.file = self.rewritten(&restored.text).map_err(|error| cannot_write(&self.name, &error))?;
        }
        self.cut(length)?;
        manifest.save(&self.sidecar)?;
        Ok(next)
    }

    /// Replaces the table whole, with a file that is locked before it takes the name.
    fn rewritten(&self, text: &[u8]) -> io::Result<File> {
        let mut new = temporary_beside(&self.path)?;
        // Some file systems have no permissions to set, or no locks.
        let _ =
            (new.as_file().set_permissions(self.file.metadata()?.permissions()), new.as_file().try_lock());
        new.write_all(text)?;
        new.as_file().sync_data()?;
        new.persist(&self.path).map_err(|failure| failure.error)
    }

    /// `warned` says that the manifest has counted warnings for these lines.
    pub fn append(&mut self, lines: &[u8], manifest: &Manifest, warned: bool) -> Result<()> {
        self.checksum.add(lines);
        self.held.extend_from_slice(lines);
        self.unsaved |= warned;
        if self.unsaved && self.saved.elapsed() < HOLD { Ok(()) } else { self.flush(manifest) }
    }

    fn flush(&mut self, manifest: &Manifest) -> Result<()> {
        if std::mem::take(&mut self.unsaved) {
            manifest.save(&self.sidecar)?;
            self.saved = Instant::now();
        }
        self.file.write_all(&self.held).map_err(|error| self.failure(&error))?;
        self.held.clear();
        Ok(())
    }

    pub fn finish(mut self, manifest: &mut Manifest) -> Result<()> {
        self.flush(manifest)?;
        if manifest.shard.1 > 1 {
            // The checksum vouches for the rows, so they reach the disk first.
            self.file.sync_data().map_err(|error| self.failure(&error))?;
            manifest.checksum = Some(self.checksum.text());
            manifest.save(&self.sidecar)?;
        }
        let Some(old) = &self.replaces else { return Ok(()) };
        self.take_the_place_of(&old.path).map_err(|error| old.failure(&error))
    }

    fn take_the_place_of(&self, table: &Path) -> io::Result<()> {
        self.file.sync_data()?;
        // An old manifest, if there is one, must not outlive its table.
        let _ = fs::remove_file(Manifest::path(table));
        fs::rename(&self.path, table)?;
        fs::rename(Manifest::path(&self.path), Manifest::path(table))
    }
}
