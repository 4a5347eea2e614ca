//! The one error type: a public kind and message for the caller, and a private detail for the log.

use std::fmt;

use serde::Serialize;
use utoipa::ToSchema;
use uuid::Uuid;

/// The result of anything that can refuse or fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, as far as the caller may know.
#[derive(Debug, Clone, PartialEq)]
pub enum Kind {
    Invalid,
    WeakPassword,
    Unauthenticated,
    Forbidden,
    MfaRequired,
    MfaEnrolmentRequired,
    ReauthenticationRequired,
    NotFound,
    MethodNotAllowed,
    Conflict,
    ProfileSelectionRequired(Vec<Profile>),
    SharedEmailsEnabled,
    PreconditionFailed,
    TooLarge,
    UnsupportedMediaType,
    TooManyRequests {
        retry_after: i64,
    },
    PartnerUnavailable,
    Unavailable,
    /// A write's condition failed. The flow reads again and decides anew; callers see `Unavailable`.
    Raced,
}

/// One of the users behind a shared address, as the chooser shows it.
#[derive(Clone, Debug, PartialEq, Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct Profile {
    pub(crate) pid: Uuid,
    pub(crate) org_id: Uuid,
    pub(crate) name: String,
    pub(crate) company_name: String,
}

impl Profile {
    pub fn pid(&self) -> Uuid {
        self.pid
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn company_name(&self) -> &str {
        &self.company_name
    }
}

/// The `error` values of RFC 6749 §4.1.2.1 and §5.2, RFC 6750 §3.1 and OpenID Connect Core §3.1.2.6.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum OAuthError {
    InvalidRequest,
    InvalidClient,
    InvalidGrant,
    InvalidScope,
    InvalidToken,
    InsufficientScope,
    UnauthorizedClient,
    UnsupportedGrantType,
    UnsupportedResponseType,
    UnsupportedTokenType,
    AccessDenied,
    LoginRequired,
    RequestNotSupported,
    RequestUriNotSupported,
    TemporarilyUnavailable,
}

/// A refusal or a failure. Boxed, so that every `Result` stays small.
#[derive(Debug, Clone)]
pub struct Error(Box<Parts>);

#[derive(Debug, Clone)]
struct Parts {
    kind: Kind,
    message: String,
    oauth: Option<OAuthError>,
    parameters: Vec<(&'static str, String)>,
    detail: Option<String>,
    next_step: Option<NextStep>,
}

/// How a sign-in that is not finished goes on.
#[derive(Clone)]
pub struct NextStep {
    /// The `mfaToken`.
    pub token: String,
    pub factors: Vec<&'static str>,
}

impl fmt::Debug for NextStep {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("[redacted]")
    }
}

const TRY_AGAIN: &str = "The service is unavailable for a moment. Try again.";

impl Error {
    pub fn new(kind: Kind, message: impl Into<String>) -> Self {
        Self(Box::new(Parts {
            kind,
            message: message.into(),
            oauth: None,
            parameters: Vec::new(),
            detail: None,
            next_step: None,
        }))
    }

    /// Bad input, naming the field: `invalid("name", "is required")`.
    pub fn invalid(field: &str, problem: impl fmt::Display) -> Self {
        Self::new(Kind::Invalid, format!("{field}: {problem}")).with_parameter("field", field)
    }

    pub fn unauthenticated(message: impl Into<String>) -> Self {
        Self::new(Kind::Unauthenticated, message)
    }

    /// Every bad bearer token gets the same answer; only the log says why.
    pub fn bad_token(reason: impl fmt::Display) -> Self {
        Self::oauth(OAuthError::InvalidToken, "Access Token Invalid").with_detail(reason)
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::new(Kind::Forbidden, message)
    }

    pub fn not_found(what: &str) -> Self {
        Self::new(Kind::NotFound, format!("No such {what}."))
    }

    pub(crate) fn conflict(message: impl Into<String>) -> Self {
        Self::new(Kind::Conflict, message)
    }

    pub(crate) fn too_many(what: &str, retry_after: i64) -> Self {
        let retry_after = retry_after.max(1);
        Self::new(Kind::TooManyRequests { retry_after }, format!("Too many {what}. Try again in {retry_after} s."))
    }

    pub(crate) fn partner_unavailable(message: impl Into<String>) -> Self {
        Self::new(Kind::PartnerUnavailable, message)
    }

    /// A dependency failed. The cause goes to the log alone.
    pub fn unavailable(cause: impl fmt::Display) -> Self {
        Self::new(Kind::Unavailable, TRY_AGAIN).with_detail(cause)
    }

    pub(crate) fn raced() -> Self {
        Self::new(Kind::Raced, TRY_AGAIN).with_detail("another request changed the item first")
    }

    pub fn oauth(code: OAuthError, message: impl Into<String>) -> Self {
        let kind = match code {
            OAuthError::InvalidClient | OAuthError::InvalidToken => Kind::Unauthenticated,
            OAuthError::InsufficientScope => Kind::Forbidden,
            _ => Kind::Invalid,
        };
        let mut error = Self::new(kind, message);
        error.0.oauth = Some(code);
        error
    }

    pub(crate) fn with_parameter(mut self, name: &'static str, value: impl Into<String>) -> Self {
        self.0.parameters.push((name, value.into()));
        self
    }

    pub(crate) fn with_next_step(mut self, step: NextStep) -> Self {
        self.0.next_step = Some(step);
        self
    }

    pub fn next_step(&self) -> Option<&NextStep> {
        self.0.next_step.as_ref()
    }

    /// Adds a sentence to the message.
    pub fn and_say(mut self, more: &str) -> Self {
        self.0.message = format!("{} {more}", self.0.message);
        self
    }

    pub fn with_detail(mut self, detail: impl fmt::Display) -> Self {
        self.0.detail = Some(detail.to_string());
        self
    }

    /// Puts a refusal in other words, keeping its reason for the log. An outage stays what it is.
    pub(crate) fn reworded(self, refusal: Self) -> Self {
        if self.is_outage() { self } else { refusal.with_detail(self.detail().unwrap_or(self.message())) }
    }

    pub fn kind(&self) -> &Kind {
        &self.0.kind
    }

    /// Whether we or a partner failed, as opposed to having refused. An outage is never a verdict.
    pub fn is_outage(&self) -> bool {
        matches!(self.kind(), Kind::Unavailable | Kind::Raced | Kind::PartnerUnavailable)
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn parameters(&self) -> &[(&'static str, String)] {
        &self.0.parameters
    }

    pub fn parameter(&self, name: &str) -> Option<&str> {
        self.parameters().iter().find(|(own, _)| *own == name).map(|(_, value)| value.as_str())
    }

    /// For the log and the audit trail, never for the caller.
    pub fn detail(&self) -> Option<&str> {
        self.0.detail.as_deref()
    }

    pub fn oauth_code(&self) -> OAuthError {
        self.0.oauth.unwrap_or(match self.kind() {
            Kind::Unauthenticated => OAuthError::InvalidClient,
            Kind::Forbidden => OAuthError::AccessDenied,
            Kind::TooManyRequests { .. } => OAuthError::TemporarilyUnavailable,
            _ if self.is_outage() => OAuthError::TemporarilyUnavailable,
            _ => OAuthError::InvalidRequest,
        })
    }

    /// The HTTP status and the envelope's `errorCode`.
    pub fn status_and_code(&self) -> (u16, &'static str) {
        match self.kind() {
            Kind::Invalid => (400, "API_VALIDATION_FAILED"),
            Kind::WeakPassword => (400, "WEAK_PASSWORD"),
            Kind::Unauthenticated => (401, "USER_NOT_AUTHENTICATED"),
            Kind::Forbidden => (403, "FORBIDDEN"),
            Kind::MfaRequired => (403, "MFA_REQUIRED"),
            Kind::MfaEnrolmentRequired => (403, "MFA_ENROLMENT_REQUIRED"),
            Kind::ReauthenticationRequired => (403, "REAUTHENTICATION_REQUIRED"),
            Kind::NotFound => (404, "NOT_FOUND"),
            Kind::MethodNotAllowed => (405, "API_VALIDATION_FAILED"),
            Kind::Conflict => (409, "CONFLICT"),
            Kind::ProfileSelectionRequired(_) => (409, "PROFILE_SELECTION_REQUIRED"),
            Kind::SharedEmailsEnabled => (409, "SHARED_EMAILS_ENABLED"),
            Kind::PreconditionFailed => (412, "PRECONDITION_FAILED"),
            Kind::TooLarge => (413, "PAYLOAD_TOO_LARGE"),
            Kind::UnsupportedMediaType => (415, "API_VALIDATION_FAILED"),
            Kind::TooManyRequests { .. } => (429, "TOO_MANY_REQUESTS"),
            Kind::PartnerUnavailable => (502, "PARTNER_UNAVAILABLE"),
            Kind::Unavailable | Kind::Raced => (503, "UNAVAILABLE"),
        }
    }
}

/// Turns a refusal into `None`, for where "no" is an answer. An outage stays an error.
pub(crate) fn unless_refused<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(error) if !error.is_outage() => Ok(None),
        outcome => outcome.map(Some),
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.message())
    }
}

impl std::error::Error for Error {}
