pub fn open(_: &str) -> anyhow::Result<isostream_client::Opened> {
    anyhow::bail!("ssh:// is not known. Give a ws:// URL or a local path.")
}
