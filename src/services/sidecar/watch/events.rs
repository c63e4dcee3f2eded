//! Listens for file events: when to look at the policy again, and which files are half written.
//!
//! Watches are on folders, not files. Editors and deployments replace a file by renaming another over it, and a watch
//! on the file would stay with the old one. A watched folder may hold more than the policy, so the watcher's thread
//! sifts its events by the paths in [`State`], and wakes the reloading thread only for those that matter.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{self, Path, PathBuf};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, mem, thread};

use notify::event::{AccessKind, AccessMode, ModifyKind};
use notify::{Config, Event, EventKind, EventKindMask, RecommendedWatcher, RecursiveMode, Watcher as _};

use crate::format::files::{FileId, FileKind, ListedFile, Listing, Stamp, VOLUME_DATA};

/// A burst of changes is over after this much time without one.
const QUIET_TIME: Duration = Duration::from_millis(50);
/// A longer burst is looked at without waiting for its end.
const LONGEST_BURST: Duration = Duration::from_millis(400);
/// Time for the event of a write that was just read to arrive.
const DELIVERY_TIME: Duration = Duration::from_millis(10);

/// The watches on a policy's folders.
pub(super) struct FileEvents {
    /// The policy's file or folder.
    root: PathBuf,
    /// `None` if there is only polling.
    watcher: Option<RecommendedWatcher>,
    /// Each watched folder, with its id then, since a replaced folder needs a new watch.
    watched: BTreeMap<PathBuf, FileId>,
    shared: Arc<Shared>,
}

/// What the watcher's thread shares with the reloading one.
#[derive(Default)]
struct Shared {
    state: Mutex<State>,
    changed: Condvar,
}

/// Which paths matter, and what has happened to them.
#[derive(Default)]
struct State {
    /// Folders whose entries are part of the policy.
    folders: BTreeSet<PathBuf>,
    /// Paths that matter in other folders: the policy's own, and where its links lead.
    paths: BTreeSet<PathBuf>,
    /// Files that were written to and not closed since.
    unclosed: BTreeMap<PathBuf, LastWrite>,
    /// Folders that were deleted, and lost their watch with that.
    removed: BTreeSet<PathBuf>,
    /// Whether something has happened that the reloading thread has not woken for yet.
    has_change: bool,
}

/// The latest write to a path.
struct LastWrite {
    file_id: FileId,
    at: Instant,
}

impl FileEvents {
    /// Starts listening. If the system refuses, this warns and is like [`Self::disabled`].
    pub fn start(root: &Path) -> Self {
        let mut events = Self::disabled(root);
        let shared = events.shared.clone();
        // Opens and reads are left out, or reading the policy would set off the next reload.
        let config = Config::default().with_event_kinds(EventKindMask::CORE | EventKindMask::ACCESS_CLOSE);
        match RecommendedWatcher::new(move |event| shared.handle_event(event), config) {
            Ok(watcher) => events.watcher = Some(watcher),
            Err(error) => tracing::warn!(%error, "no file events; polling only"),
        }
        events
    }

    /// Without a watcher, only the timeout or the waker ends [`Self::wait`].
    pub fn disabled(root: &Path) -> Self {
        let root = path::absolute(root).unwrap_or_else(|_| root.into());
        Self { root, watcher: None, watched: BTreeMap::new(), shared: Arc::default() }
    }

    /// Watches for the policy's path to be replaced, or to come back.
    pub fn watch_root(&mut self) {
        let paths = self.root_paths();
        self.shared.lock().paths.extend(paths.iter().cloned());
        for folder in paths.iter().filter_map(|path| path.parent()) {
            self.watch_folder(folder);
        }
    }

    /// The paths at which a change can make the policy's path lead elsewhere:
    ///
    /// - the path itself, or if its folder is missing, the first missing name on the way to it;
    /// - each link on that way, such as `current` in `/srv/current/policy`;
    /// - beside each of those, the link that the kubelet swaps to update a volume.
    fn root_paths(&self) -> Vec<PathBuf> {
        let deepest = self.root.ancestors().find_map(resolve_parent);
        let links = self.root.ancestors().filter(|path| path.is_symlink()).filter_map(resolve_parent);
        let mut paths = Vec::new();
        for path in deepest.into_iter().chain(links) {
            paths.push(path.with_file_name(VOLUME_DATA));
            paths.push(path);
        }
        paths
    }

    /// Watches all that a listing depends on, and nothing else.
    pub fn watch(&mut self, listing: &Listing) {
        let folders: BTreeSet<_> = listing.folders.iter().cloned().collect();
        let mut paths: BTreeSet<_> = listing.files.iter().map(|file| file.path.clone()).collect();
        paths.extend(self.root_paths());
        let mut wanted = folders.clone();
        wanted.extend(paths.iter().filter_map(|path| path.parent()).map(PathBuf::from));

        let mut state = self.shared.lock();
        state.unclosed.retain(|path, _| is_in_any(path, &wanted));
        state.removed.retain(|folder| wanted.contains(folder));
        state.folders = folders;
        state.paths = paths;
        // Changing a watch waits for the watcher's thread, which may be waiting for this lock.
        drop(state);

        for (folder, _) in self.watched.extract_if(.., |folder, _| !wanted.contains(folder)) {
            if let Some(watcher) = &mut self.watcher {
                // The watch is already gone if the folder is.
                let _ = watcher.unwatch(&folder);
            }
        }
        for folder in &wanted {
            self.watch_folder(folder);
        }
    }

    fn watch_folder(&mut self, folder: &Path) {
        let Some(watcher) = &mut self.watcher else { return };
        let Some(id) = file_id(folder) else { return };
        let watched_id = self.watched.insert(folder.into(), id);
        // A new folder can get a deleted one's inode, so the same id alone does not show that the watch is alive.
        let was_removed = self.shared.lock().removed.remove(folder);
        if watched_id == Some(id) && !was_removed {
            return;
        }
        if watched_id.is_some() {
            let _ = watcher.unwatch(folder);
        }
        if let Err(error) = watcher.watch(folder, RecursiveMode::NonRecursive) {
            tracing::warn!(%error, ?folder, "no file events for this folder; polling it");
        }
    }

    /// Returns a function that ends [`Self::wait`] as a change would.
    pub fn waker(&self) -> impl Fn() + Send + use<> {
        let shared = self.shared.clone();
        move || {
            shared.lock().has_change = true;
            shared.changed.notify_one();
        }
    }

    /// Returns after a burst of changes, or after `timeout` without one.
    pub fn wait(&self, timeout: Duration) {
        if !self.shared.take_change(timeout) {
            return;
        }
        let deadline = Instant::now() + LONGEST_BURST;
        loop {
            let burst_goes_on = self.shared.take_change(QUIET_TIME);
            if !burst_goes_on || Instant::now() >= deadline {
                return;
            }
        }
    }

    /// A file that was written to within `timeout`, and has not been closed.
    ///
    /// The timeout is needed because setting a file's time or length by its path looks like a write, and no close
    /// follows.
    pub fn find_unclosed<'f>(&self, files: &[&'f ListedFile], timeout: Duration) -> Option<&'f ListedFile> {
        // Only inotify has an event for closing.
        if self.watcher.is_none() || !cfg!(target_os = "linux") {
            return None;
        }
        thread::sleep(DELIVERY_TIME);
        let state = self.shared.lock();
        files.iter().copied().find(|file| state.is_unclosed(file, timeout))
    }
}

/// The path with the links in its folder resolved, but not its own name. `None` if that folder does not exist.
fn resolve_parent(path: &Path) -> Option<PathBuf> {
    let folder = fs::canonicalize(path.parent()?).ok()?;
    Some(folder.join(path.file_name()?))
}

fn file_id(path: &Path) -> Option<FileId> {
    let metadata = fs::metadata(path).ok()?;
    Some(Stamp::of(&metadata).file_id)
}

/// Whether the path is directly in one of the folders.
fn is_in_any(path: &Path, folders: &BTreeSet<PathBuf>) -> bool {
    path.parent().is_some_and(|folder| folders.contains(folder))
}

impl Shared {
    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for a change, and returns whether one came in time.
    fn take_change(&self, timeout: Duration) -> bool {
        let waited = self.changed.wait_timeout_while(self.lock(), timeout, |state| !state.has_change);
        let (mut state, _) = waited.unwrap_or_else(PoisonError::into_inner);
        mem::take(&mut state.has_change)
    }

    fn handle_event(&self, event: notify::Result<Event>) {
        let mut state = self.lock();
        match event {
            Ok(event) if !event.need_rescan() => {
                state.track_writes(&event);
                state.has_change |= event.paths.iter().any(|path| state.affects_policy(path, event.kind));
            }
            // Events were lost, and a close may be among them.
            _ => {
                state.unclosed.clear();
                state.has_change = true;
            }
        }
        if state.has_change {
            self.changed.notify_one();
        }
    }
}

impl State {
    /// Whether an event of this kind at this path may have changed the policy.
    fn affects_policy(&self, path: &Path, kind: EventKind) -> bool {
        if self.paths.contains(path) || self.folders.contains(path) {
            return true;
        }
        if !is_in_any(path, &self.folders) {
            return false;
        }
        // A name that comes or goes may be a folder's or a link's, whatever it is. A write counts only in a file of a
        // kind that is read.
        let is_write = matches!(kind, EventKind::Modify(ModifyKind::Data(_)) | EventKind::Access(_));
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        !is_write || FileKind::of(&name).is_some()
    }

    fn is_unclosed(&self, file: &ListedFile, timeout: Duration) -> bool {
        let Some(write) = self.unclosed.get(&file.path) else { return false };
        write.file_id == file.stamp.file_id && write.at.elapsed() < timeout
    }

    fn track_writes(&mut self, event: &Event) {
        let [path] = &event.paths[..] else { return };
        match event.kind {
            EventKind::Modify(ModifyKind::Data(_)) if self.affects_policy(path, event.kind) => {
                if let Some(file_id) = file_id(path) {
                    self.unclosed.insert(path.clone(), LastWrite { file_id, at: Instant::now() });
                }
            }
            EventKind::Access(AccessKind::Close(AccessMode::Write)) | EventKind::Modify(ModifyKind::Name(_)) => {
                self.unclosed.remove(path);
            }
            EventKind::Remove(_) => {
                self.unclosed.remove(path);
                if self.folders.contains(path) {
                    self.removed.insert(path.clone());
                }
            }
            _ => {}
        }
    }
}
