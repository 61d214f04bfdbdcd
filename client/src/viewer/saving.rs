//! The saves that the viewer has begun, and the news of how they went.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, mpsc};
use std::time::Duration;

use eframe::egui;
use web_time::Instant;

use crate::ClientError;
use crate::platform::Pending;

/// How long good news stays up. Bad news stays until it is dismissed.
const NEWS_TIME: Duration = Duration::from_secs(5);

/// Work on a connection of its own, so that the user can go on. Dropping it cancels it.
pub(super) struct Job {
    pub title: &'static str,
    /// Thousandths done, and whether it is cancelled.
    pub progress: Arc<(AtomicU32, AtomicBool)>,
    pub result: mpsc::Receiver<Result<String, String>>,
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
    /// The picture that is being read back from the GPU.
    written_png: Option<Pending<Result<String, String>>>,
    pub job: Option<Job>,
    pub news: Option<(Result<String, String>, Instant)>,
}

impl Saving {
    pub fn tell(&mut self, news: Result<String, String>) {
        self.news = Some((news, Instant::now()));
    }

    /// Finishes what can be finished. `is_settled` says that the picture will get no better.
    pub fn go_on<F: Future<Output = Result<(), ClientError>> + 'static>(
        &mut self,
        context: &egui::Context,
        save_png: impl FnOnce(PathBuf) -> F,
        is_settled: bool,
    ) {
        if let Some(path) = self.png.take_if(|_| is_settled) {
            let done = format!("Saved {}", path.display());
            let save = save_png(path);
            let context = context.clone();
            self.written_png = Some(Pending::start(async move {
                let saved = save.await;
                context.request_repaint();
                saved.map(|()| done).map_err(|error| error.to_string())
            }));
        }
        let job = self.job.as_ref().and_then(|job| job.result.try_recv().ok());
        self.job.take_if(|_| job.is_some());
        if let Some(news) = job.or_else(|| Pending::take(&mut self.written_png)) {
            self.tell(news);
            context.request_repaint();
        }
        if let Some((Ok(_), since)) = &self.news {
            context.request_repaint_after(NEWS_TIME.saturating_sub(since.elapsed()));
        }
        self.news.take_if(|(news, since)| news.is_ok() && since.elapsed() >= NEWS_TIME);
    }
}
