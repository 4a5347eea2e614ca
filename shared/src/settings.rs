//! What the template tells a function through its environment.

use std::net::SocketAddr;
use std::time::Duration;

use aws_lc_rs::digest;

use crate::outbound::Reach;
use crate::secret::Digest;

/// One function instance's configuration.
#[derive(Clone)]
pub struct Settings {
    /// The base URL, without a final slash.
    pub issuer: String,
    /// A request header that a trusted proxy fills with the caller's address.
    pub source_header: Option<String>,
    pub stack_name: String,
    /// Of the secrets that a proxy in front may send: two while one replaces the other.
    pub(crate) origin_secret_digests: Vec<String>,
    pub(crate) audience: String,
    /// KMS key ARNs. All are published, and the first signs.
    pub(crate) signing_keys: Vec<String>,
    /// Whether short-lived keys sign in process, in place of KMS.
    pub(crate) delegates_signing: bool,
    pub(crate) data_key: Option<String>,
    /// The name of the function that delivers events. Only the router is told it.
    pub(crate) event_sender: Option<String>,
    pub(crate) mail_from: String,
    pub(crate) mail_from_name: Option<String>,
    pub(crate) mail_configuration_set: Option<String>,
    pub(crate) mail_padding: Duration,
    pub(crate) aws_attempt_timeout: Duration,
    pub(crate) audit_retention_days: i64,
    pub(crate) wrong_passwords_per_source: i64,
    pub(crate) codes_per_source: i64,
    pub(crate) codes_per_tmc: i64,
    pub(crate) sign_in_starts_per_source: i64,
    pub(crate) tokens_per_user: i64,
    pub(crate) has_deletion_protection: bool,
    pub(crate) outbound: Reach,
    /// For how many seconds after an upgrade old functions may still run.
    pub(crate) backfill_delay: i64,
    /// Only the local stack has one. It changes when an older release has used the data folder.
    local_upgrade: Option<String>,
    /// Only the local stack has one. It is then the only DNS server that is asked.
    pub(crate) local_dns: Option<SocketAddr>,
}

impl Settings {
    /// Reads the `AIRSIDE_*` variables. The error names the one that is missing or malformed.
    pub fn read(variable: &dyn Fn(&str) -> Option<String>) -> Result<Self, String> {
        let optional = |name: &str| variable(name).filter(|value| !value.is_empty());
        let required = |name: &str| optional(name).ok_or_else(|| format!("{name} is not set"));
        let number = |name: &str, default: u32| match optional(name) {
            Some(text) => text.parse::<u32>().map_err(|_| format!("{name} must be a whole number, not {text:?}")),
            None => Ok(default),
        };
        let issuer = required("AIRSIDE_ISSUER")?.trim_end_matches('/').to_owned();
        Ok(Self {
            audience: optional("AIRSIDE_AUDIENCE").unwrap_or_else(|| issuer.clone()),
            issuer,
            source_header: optional("AIRSIDE_SOURCE_HEADER"),
            origin_secret_digests: optional("AIRSIDE_ORIGIN_SECRET_DIGESTS")
                .map_or_else(Vec::new, |list| list.split(',').map(str::to_owned).collect()),
            stack_name: required("AIRSIDE_STACK_NAME")?,
            signing_keys: required("AIRSIDE_SIGNING_KEYS")?.split(',').map(str::to_owned).collect(),
            delegates_signing: optional("AIRSIDE_TOKEN_SIGNING").is_some_and(|value| value == "DELEGATED"),
            data_key: optional("AIRSIDE_DATA_KEY"),
            event_sender: optional("AIRSIDE_EVENT_SENDER"),
            mail_from: required("AIRSIDE_MAIL_FROM")?,
            mail_from_name: optional("AIRSIDE_MAIL_FROM_NAME"),
            mail_configuration_set: optional("AIRSIDE_MAIL_CONFIGURATION_SET"),
            mail_padding: Duration::from_millis(number("AIRSIDE_MAIL_PADDING_MS", 800)?.into()),
            aws_attempt_timeout: Duration::from_millis(number("AIRSIDE_AWS_TIMEOUT_MS", 2000)?.into()),
            audit_retention_days: number("AIRSIDE_AUDIT_RETENTION_DAYS", 365)?.into(),
            wrong_passwords_per_source: number("AIRSIDE_WRONG_PASSWORDS_PER_SOURCE", 100)?.into(),
            codes_per_source: number("AIRSIDE_CODES_PER_SOURCE", 50)?.into(),
            codes_per_tmc: number("AIRSIDE_CODES_PER_TMC", 2000)?.into(),
            sign_in_starts_per_source: number("AIRSIDE_SIGN_IN_STARTS_PER_SOURCE", 1000)?.into(),
            tokens_per_user: number("AIRSIDE_TOKENS_PER_USER", 600)?.into(),
            has_deletion_protection: optional("AIRSIDE_DELETION_PROTECTION").is_some_and(|value| value == "true"),
            backfill_delay: number("AIRSIDE_LOCAL_BACKFILL_DELAY", 290)?.into(),
            local_upgrade: optional("AIRSIDE_LOCAL_UPGRADE"),
            local_dns: optional("AIRSIDE_LOCAL_DNS")
                .map(|text| text.parse())
                .transpose()
                .map_err(|_| "AIRSIDE_LOCAL_DNS must be an IP address and a port")?,
            outbound: match optional("AIRSIDE_LOCAL_OUTBOUND").as_deref() {
                None => Reach::Public,
                Some("public-and-loopback") => Reach::PublicAndLoopback,
                Some("loopback") => Reach::Loopback,
                Some(other) => return Err(format!("AIRSIDE_LOCAL_OUTBOUND has the unknown value {other:?}")),
            },
        })
    }

    /// Whether a request with this origin secret came through the proxy in front. `None` when there is no such proxy.
    pub fn is_from_edge(&self, secret: Option<&str>) -> Option<bool> {
        if self.origin_secret_digests.is_empty() {
            return None;
        }
        // The time that it takes to compare digests tells nothing of the secret.
        let digest = secret.map(|secret| hex::encode(digest::digest(&digest::SHA256, secret.as_bytes())));
        Some(digest.is_some_and(|digest| self.origin_secret_digests.contains(&digest)))
    }

    /// Differs after each upgrade from release 0.1, because a roll-back to that drops the data key.
    pub(crate) fn upgrade(&self) -> String {
        let parts = [&self.data_key, &self.local_upgrade].map(|part| part.as_deref().unwrap_or_default());
        Digest::of(parts.concat()).shortened().to_string()
    }

    /// One of our own URLs. They come from the issuer, never from a `Host` header.
    pub fn url(&self, path: &str) -> String {
        format!("{}{path}", self.issuer)
    }
}
