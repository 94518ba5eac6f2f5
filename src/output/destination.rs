//! Where an output goes. A destination is checked before any work is done, and a file is then replaced
//! whole: written beside it with no name, so that an interruption leaves nothing, and then renamed.

use std::fs::{self, File, TryLockError};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use super::console::{cannot_write, stream_outcome};
use crate::diagnostic::{Diagnostic, Result};

/// Linux gives up at the same depth.
const MAX_SYMBOLIC_LINKS: usize = 40;

#[derive(Debug)]
pub struct Destination {
    /// As the user wrote it, in backquotes.
    name: String,
    target: Target,
}

#[derive(Debug, PartialEq)]
enum Target {
    StandardOutput,
    /// A device or a pipe, which cannot be replaced.
    Stream(PathBuf),
    /// An absolute path with no symbolic link in it.
    File(PathBuf),
}

impl Destination {
    /// Fails unless `path` can be written and is none of the `inputs`. `-` is standard output.
    pub fn new(path: &Path, inputs: &[PathBuf]) -> Result<Self> {
        let name = format!("`{}`", path.display());
        let target = Target::of(path).map_err(|error| cannot_write(&name, &error))?;
        if let Target::File(file) = &target {
            if inputs.iter().any(|input| fs::canonicalize(input).is_ok_and(|input| input == *file)) {
                return Err(Diagnostic::bad_input(format!("{name} is an input, and would be overwritten"))
                    .help("choose another name for the output"));
            }
            keep_from_sweeps(file)
                .and_then(|_| temporary_beside(file))
                .map_err(|error| cannot_write(&name, &error))?;
        }
        Ok(Self { name, target })
    }

    /// As the user wrote it, in backquotes.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The real path, unless this is a stream.
    pub fn file(&self) -> Option<&Path> {
        if let Target::File(path) = &self.target { Some(path) } else { None }
    }

    pub fn is_standard_output(&self) -> bool {
        self.target == Target::StandardOutput
    }

    /// Whether writing to one would spoil the other.
    pub fn collides_with(&self, other: &Self) -> bool {
        self.target == other.target && !matches!(self.target, Target::Stream(_))
    }

    /// A file with no name, on the same disk where there is one.
    pub fn scratch(&self) -> io::Result<File> {
        match &self.target {
            Target::File(path) => tempfile::tempfile_in(folder_of(path)),
            _ => tempfile::tempfile(),
        }
    }

    /// Streams what `fill` writes. If anything fails, an existing file is left as it was.
    pub fn write(&self, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<()> {
        let buffered = |sink: &mut dyn Write| {
            let mut sink = BufWriter::new(sink);
            fill(&mut sink)?;
            sink.flush()
        };
        match &self.target {
            Target::StandardOutput => {
                super::progress::finish();
                stream_outcome(buffered(&mut io::stdout().lock()), "standard output")
            }
            Target::Stream(path) => {
                let stream = File::options().append(true).open(path);
                stream_outcome(stream.and_then(|mut stream| buffered(&mut stream)), &self.name)
            }
            Target::File(path) => replace(path, buffered).map_err(|error| cannot_write(&self.name, &error)),
        }
    }
}

impl Target {
    fn of(path: &Path) -> io::Result<Self> {
        if ["-", "/dev/stdout", "/dev/fd/1"].iter().any(|name| path == Path::new(name)) {
            return Ok(Self::StandardOutput);
        }
        // These may lead to a regular file, but to one that the shell holds open.
        let descriptor = path == Path::new("/dev/stderr") || path.starts_with("/dev/fd");
        match fs::metadata(path) {
            Ok(found) if found.is_dir() => Err(io::Error::other("it is a folder")),
            Ok(found) if descriptor || !found.is_file() => Ok(Self::Stream(path.into())),
            Ok(found) if found.permissions().readonly() => Err(io::Error::other("it is read-only")),
            Ok(_) => fs::canonicalize(path).map(Self::File),
            Err(error) if error.kind() == io::ErrorKind::NotFound => new_file(path).map(Self::File),
            Err(error) => Err(error),
        }
    }
}

/// The real place of a file that does not exist yet, perhaps at the end of dangling links.
fn new_file(path: &Path) -> io::Result<PathBuf> {
    let mut path = std::path::absolute(path)?;
    for _ in 0..MAX_SYMBOLIC_LINKS {
        let Ok(link) = fs::read_link(&path) else { break };
        path.pop();
        path.push(link);
    }
    let names_folder = path.to_string_lossy().ends_with(std::path::is_separator);
    match (path.parent().map(fs::canonicalize), path.file_name()) {
        (Some(Ok(folder)), Some(name)) if !names_folder => Ok(folder.join(name)),
        _ => Err(io::Error::other("its folder does not exist")),
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(Path::new("."))
}

/// A hidden file that `create` makes in the same folder.
fn beside<T>(path: &Path, create: impl FnMut(&Path) -> io::Result<T>) -> io::Result<NamedTempFile<T>> {
    tempfile::Builder::new().prefix(".switchwave").make_in(folder_of(path), create)
}

pub fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    // Created as any file is, so that the umask decides its permissions.
    beside(path, |path| File::options().read(true).write(true).create_new(true).open(path))
}

/// Keeps sweeps off a file while the result is held. Fails where one is writing it.
fn keep_from_sweeps(path: &Path) -> io::Result<Option<File>> {
    match File::open(path).map(|file| (file.try_lock_shared(), file)) {
        Ok((Err(TryLockError::WouldBlock), _)) => Err(io::Error::other("another sweep is writing it")),
        found => Ok(found.ok().map(|(_, file)| file)),
    }
}

/// A file with no name, which vanishes however the process ends.
#[cfg(target_os = "linux")]
fn unnamed_beside(path: &Path) -> io::Result<File> {
    use rustix::fs::{Mode, OFlags, open};
    let flags = OFlags::TMPFILE | OFlags::RDWR | OFlags::CLOEXEC;
    let linkable = open(folder_of(path), flags, Mode::from_raw_mode(0o666));
    linkable.map(File::from).or_else(|_| tempfile::tempfile_in(folder_of(path)))
}

#[cfg(not(target_os = "linux"))]
fn unnamed_beside(path: &Path) -> io::Result<File> {
    tempfile::tempfile_in(folder_of(path))
}

/// Gives an unnamed file a hidden name beside `path`, or where the system cannot, copies it there.
fn named_beside(path: &Path, mut file: File) -> io::Result<NamedTempFile> {
    #[cfg(target_os = "linux")]
    {
        use rustix::fs::{AtFlags, CWD, linkat};
        let own = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&file));
        let link = |name: &Path| Ok(linkat(CWD, &own, CWD, name, AtFlags::SYMLINK_FOLLOW)?);
        if let Ok(named) = beside(path, link) {
            return Ok(NamedTempFile::from_parts(file, named.into_temp_path()));
        }
    }
    let mut named = temporary_beside(path)?;
    file.rewind()?;
    io::copy(&mut file, named.as_file_mut())?;
    named.as_file().sync_data().map(|()| named)
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    let (_held, mut file) = (keep_from_sweeps(path)?, unnamed_beside(path)?);
    fill(&mut file)?;
    let old = fs::metadata(path).ok();
    // A power cut must not put an empty file in the place of a good one.
    if old.is_some() {
        file.sync_data()?;
    }
    // A sweep may have begun a new file meanwhile.
    let (_held_now, temporary) = (keep_from_sweeps(path)?, named_beside(path, file)?);
    if let Some(old) = old {
        // Some file systems have no permissions to set.
        let _ = temporary.as_file().set_permissions(old.permissions());
    }
    temporary.persist(path).map(drop).map_err(|failure| failure.error)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_no_litter() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("table.csv");
        fs::write(&path, "old").unwrap();
        let outcome = Destination::new(&path, &[]).unwrap().write(|sink| {
            sink.write_all(&[b'x'; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(outcome.unwrap_err().message().contains("table.csv"));
        assert_eq!(fs::read_to_string(&path).unwrap(), "old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn links_and_permissions_survive_a_write() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let [link, real, plain] = ["link", "real", "plain"].map(|name| folder.path().join(name));
        let mode = |path: &Path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        let write = |text: &str| Destination::new(&link, &[])?.write(|sink| sink.write_all(text.as_bytes()));
        symlink("real", &link).unwrap();
        fs::write(&plain, "").unwrap();

        write("first").unwrap();
        assert_eq!(mode(&real), mode(&plain));
        fs::set_permissions(&real, fs::Permissions::from_mode(0o640)).unwrap();
        write("second").unwrap();
        assert!(link.is_symlink());
        assert_eq!((fs::read_to_string(&real).unwrap().as_str(), mode(&real)), ("second", 0o640));
        assert!(Destination::new(&link, &[real]).unwrap_err().message().contains("is an input"));
    }
}
