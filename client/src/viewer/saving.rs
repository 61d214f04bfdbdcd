//! Saving and loading files from the viewer, and telling the user how that went.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

use eframe::egui;

use super::dialog::Purpose;
use super::picture::Picture;
use super::remote::{Remote, Waker};
use super::workspace::Workspace;
use crate::{ClientError, Player, ViewKeys, files, read_script};

/// How long good news stays up. Bad news stays until it is dismissed.
const NEWS_TIME: Duration = Duration::from_secs(5);

/// Work on a connection of its own, so that the user can go on. Dropping it cancels it.
pub(super) struct Job {
    pub title: &'static str,
    /// Thousandths done, and whether it is cancelled.
    progress: Arc<(AtomicU32, AtomicBool)>,
    result: mpsc::Receiver<Result<String, String>>,
}

impl Job {
    pub fn progress(&self) -> f32 {
        self.progress.0.load(Ordering::Relaxed) as f32 / 1e3
    }
}

impl Drop for Job {
    fn drop(&mut self) {
        self.progress.1.store(true, Ordering::Relaxed);
    }
}

#[derive(Default)]
pub(super) struct Saving {
    /// Where the picture goes once it is complete.
    pub png: Option<PathBuf>,
    pub job: Option<Job>,
    pub news: Option<(Result<String, String>, Instant)>,
}

impl Saving {
    pub fn tell(&mut self, news: Result<String, String>) {
        self.news = Some((news, Instant::now()));
    }

    /// Finishes what can be finished. `is_settled` says that the picture will get no better.
    pub fn go_on(&mut self, context: &egui::Context, picture: &Picture, is_settled: bool) {
        let png = self
            .png
            .take_if(|_| is_settled)
            .map(|path| picture.save(&path).map(|()| format!("Saved {}", path.display())));
        let job = self.job.as_ref().and_then(|job| job.result.try_recv().ok());
        self.job.take_if(|_| job.is_some());
        if let Some(news) = png.map(|saved| saved.map_err(|error| error.to_string())).or(job) {
            self.tell(news);
            context.request_repaint();
        }
        if let Some((Ok(_), since)) = &self.news {
            context.request_repaint_after(NEWS_TIME.saturating_sub(since.elapsed()));
        }
        self.news.take_if(|(news, since)| news.is_ok() && since.elapsed() >= NEWS_TIME);
    }
}

/// Starts to do with `path` what the user chose it for.
pub(super) fn begin(
    purpose: Purpose,
    path: PathBuf,
    workspace: &mut Workspace,
    remote: &Remote,
    picture: &Picture,
    waker: Waker,
) {
    let (keys, name) = (workspace.look.keys(), path.display().to_string());
    let (title, keys, done) = match purpose {
        Purpose::Open => return,
        Purpose::Png => return workspace.saving.png = Some(path),
        Purpose::SaveView => {
            let saved = files::write_view(&path, &workspace.look);
            return workspace.saving.tell(saved.map(|()| format!("Saved {name}")).map_err(|error| error.to_string()));
        }
        Purpose::LoadView => {
            let merged =
                |lines: Vec<(usize, ViewKeys)>| lines.into_iter().fold(keys, |before, (_, keys)| keys.over(before));
            let loaded = read_script(&path).map(merged).and_then(|keys| workspace.adopt(&keys, &remote.datasets));
            return workspace.saving.tell(loaded.map(|()| format!("Loaded {name}")).map_err(|error| error.to_string()));
        }
        _ if workspace.saving.job.is_some() => {
            return workspace.saving.tell(Err("wait for the last save to end, or cancel it".into()));
        }
        Purpose::Sequence => {
            let (steps, first) = (workspace.dataset.steps, files::numbered(&path, 0, workspace.dataset.steps));
            (
                "Saving pictures",
                ViewKeys { sequence: Some(path), ..keys },
                format!("Saved {steps} pictures, from {}", first.display()),
            )
        }
        Purpose::Surface => ("Saving the surface", ViewKeys { mesh: Some(path), ..keys }, format!("Saved {name}")),
    };
    let ((sender, result), progress) = (mpsc::channel(), Arc::<(AtomicU32, AtomicBool)>::default());
    workspace.saving.job = Some(Job { title, progress: progress.clone(), result });
    let (url, gpu) = (remote.url(None, None), picture.gpu());
    std::thread::spawn(move || {
        let go_on = |step: u32, steps: u32| {
            progress.0.store(1000 * step / steps, Ordering::Relaxed);
            waker.wake();
            !progress.1.load(Ordering::Relaxed)
        };
        let save = || Player::connect(&url)?.drawing_on(gpu).play_watched(keys, &go_on);
        let told = |report: crate::Report| report.notice.map_or(done.clone(), |notice| format!("{done}. {notice}"));
        sender.send(save().map(told).map_err(|error: ClientError| error.to_string())).ok();
        waker.wake();
    });
}
