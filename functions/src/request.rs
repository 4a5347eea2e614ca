//! An HTTP request, and the typed ways to read it. Each refusal names its cause.

mod credentials;
mod decode;
#[cfg(fuzzing)]
pub(crate) mod fuzzing;

use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use airside_shared::directory::{Caller, Locale, setup_links};
use airside_shared::session::Browser;
use airside_shared::token::{self, TenantHeaders};
use airside_shared::{Context, Error, Kind, Result, Services};
use base64::Engine;
use base64::engine::general_purpose::STANDARD;
pub(crate) use credentials::bearer_token;
use http::{HeaderMap, Method};
use lambda_http::aws_lambda_events::apigw::ApiGatewayV2httpRequest;
use serde::de::DeserializeOwned;
use serde_json::Value;
use uuid::Uuid;

use crate::{cookies, edge};

pub(crate) const KIB: usize = 1024;
pub(crate) const MAX_BODY: usize = 64 * KIB;
/// The gateway takes 10 KiB for the request line and the headers together.
const MAX_REDIRECTED_FORM: usize = 8 * KIB;
const FORM: &str = "application/x-www-form-urlencoded";

pub(crate) struct Request {
    method: Method,
    path: String,
    segments: Vec<String>,
    query: String,
    headers: HeaderMap,
    cookies: Vec<String>,
    body: String,
    is_base64: bool,
    /// What the gateway's authorizer said of the caller.
    pub authorizer_context: HashMap<String, Value>,
    uses_cookies: AtomicBool,
}

impl Request {
    pub fn from_event(services: Arc<Services>, event: ApiGatewayV2httpRequest) -> (Context, Self) {
        let (gateway, path) = (event.request_context, event.raw_path.unwrap_or_default());
        let request = Self {
            method: gateway.http.method,
            segments: segments_of(&path),
            path,
            query: event.raw_query_string.unwrap_or_default(),
            headers: event.headers,
            cookies: event.cookies.unwrap_or_default(),
            body: event.body.unwrap_or_default(),
            is_base64: event.is_base64_encoded,
            authorizer_context: gateway.authorizer.map(|authorizer| authorizer.fields).unwrap_or_default(),
            uses_cookies: AtomicBool::new(false),
        };
        let source = edge::source(&services.settings, |name| request.header(name), gateway.http.source_ip.as_deref());
        let user_agent = request.header("user-agent").unwrap_or_default().to_owned();
        let request_id = gateway.request_id.unwrap_or_else(|| Uuid::new_v4().to_string());
        (Context::new(services, request_id, source, user_agent), request)
    }

    /// Another JSON request with the same credentials, as a dry run makes them.
    pub fn inner(&self, method: &str, path: &str, body: String) -> Result<Self> {
        let mut headers = self.headers.clone();
        headers.remove("if-match");
        Ok(Self {
            method: method.parse().map_err(|_| Error::invalid("method", "is not an HTTP method"))?,
            path: path.to_owned(),
            segments: segments_of(path),
            query: String::new(),
            headers,
            cookies: Vec::new(),
            body,
            is_base64: false,
            authorizer_context: HashMap::new(),
            uses_cookies: AtomicBool::new(false),
        })
    }

    pub fn method(&self) -> &str {
        self.method.as_str()
    }

    pub fn path(&self) -> &str {
        &self.path
    }

    pub fn path_and_query(&self) -> String {
        format!("/{}?{}", self.path.trim_start_matches(['/', '\\']), self.query)
    }

    /// The path's decoded segments, from the `skip`th on.
    pub fn segments(&self, skip: usize) -> Vec<&str> {
        self.segments.iter().skip(skip).map(String::as_str).collect()
    }

    /// The id in the `index`th segment. One that is not a UUID names nothing.
    pub fn id(&self, index: usize, what: &str) -> Result<Uuid> {
        self.segments.get(index).and_then(|segment| segment.parse().ok()).ok_or_else(|| Error::not_found(what))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        // A value that is not text is present all the same, and matches nothing.
        self.headers.get(name).map(|value| std::str::from_utf8(value.as_bytes()).unwrap_or("\u{fffd}"))
    }

    pub fn unrouted(&self) -> Error {
        Error::new(Kind::MethodNotAllowed, format!("{} is not served at this path.", self.method))
    }

    pub fn query<T: DeserializeOwned>(&self) -> Result<T> {
        decode::form(self.query.as_bytes())
    }

    /// For a field of the body that would be passed over in the URL.
    pub fn refuse_in_query(&self, name: &str) -> Result<()> {
        if form_urlencoded::parse(self.query.as_bytes()).any(|(sent, _)| sent == name) {
            return Err(Error::invalid(name, "belongs in the JSON body, not in the URL"));
        }
        Ok(())
    }

    pub fn json<T: DeserializeOwned>(&self) -> Result<T> {
        self.json_up_to(MAX_BODY)
    }

    /// For a body that may be left out.
    pub fn json_or_default<T: DeserializeOwned + Default>(&self) -> Result<T> {
        if self.has_body() { self.json() } else { Ok(T::default()) }
    }

    pub fn has_body(&self) -> bool {
        !self.body.is_empty()
    }

    pub fn json_up_to<T: DeserializeOwned>(&self, limit: usize) -> Result<T> {
        decode::json(&self.body("application/json", limit)?)
    }

    /// SCIM has a media type of its own, which not every directory uses.
    pub fn scim_json(&self, limit: usize) -> Result<Value> {
        let is_plain =
            self.header("content-type").is_some_and(|sent| sent.to_ascii_lowercase().contains("application/json"));
        decode::json(&self.body(if is_plain { "application/json" } else { crate::openapi::SCIM }, limit)?)
    }

    /// With the empty ones, which [`Request::query`] leaves out.
    pub fn query_pairs(&self) -> form_urlencoded::Parse<'_> {
        form_urlencoded::parse(self.query.as_bytes())
    }

    pub fn form<T: DeserializeOwned>(&self) -> Result<T> {
        self.form_up_to(MAX_BODY)
    }

    pub fn form_up_to<T: DeserializeOwned>(&self, limit: usize) -> Result<T> {
        decode::form(&self.body(FORM, limit)?)
    }

    /// For the endpoints that OpenID Connect wants served by both `GET` and `POST`.
    pub fn query_or_form<T: DeserializeOwned>(&self) -> Result<T> {
        if self.method == Method::POST { self.form() } else { self.query() }
    }

    fn body(&self, media_type: &str, limit: usize) -> Result<Vec<u8>> {
        let length = if self.is_base64 { self.body.trim_end_matches('=').len() * 3 / 4 } else { self.body.len() };
        if length > limit {
            return Err(Error::new(Kind::TooLarge, format!("The body is larger than {} KiB.", limit / KIB)));
        }
        let sent = self.header("content-type").and_then(|value| value.split(';').next());
        if !sent.is_some_and(|sent| sent.trim().eq_ignore_ascii_case(media_type)) {
            return Err(Error::new(Kind::UnsupportedMediaType, format!("Content-Type must be {media_type}.")));
        }
        if self.is_base64 {
            STANDARD.decode(&self.body).map_err(|_| Error::invalid("body", "is not base64"))
        } else {
            Ok(self.body.clone().into())
        }
    }

    /// The check that the authorizer makes, in this process. Here a set-up link passes too, and `authorize` bounds it.
    pub async fn caller(&self, cx: &Context) -> Result<Caller> {
        let headers = TenantHeaders { org_id: self.header("x-org-id"), tmc_id: self.header("x-tmc-id") };
        let token = bearer_token(self.header("authorization"))?;
        let caller = if setup_links::is_link(&token) {
            setup_links::authenticate(cx, &token).await?
        } else {
            token::authenticate(cx, &token, &headers).await?
        };
        Ok(caller.expecting(self.header("if-match")))
    }

    pub fn browser(&self, cx: &Context) -> Browser {
        self.uses_cookies.store(true, Ordering::Relaxed);
        cookies::read(cx, &self.cookies)
    }

    /// For calls that use a cookie only when they finish a browser's sign-in. Those must come from our own pages.
    pub fn browser_if(&self, cx: &Context, is_needed: bool) -> Result<Browser> {
        if !is_needed {
            return Ok(Browser { session_cookie: None, bindings: Vec::new() });
        }
        let browser = self.browser(cx);
        if self.is_cross_origin(cx) {
            Err(Error::forbidden("With request, this call is only for our own pages."))
        } else {
            Ok(browser)
        }
    }

    /// Browsers name the origin on every `POST`.
    pub fn is_cross_origin(&self, cx: &Context) -> bool {
        self.header("origin").is_some_and(|origin| origin != cx.settings.issuer)
    }

    /// Another site's `POST` carries no cookie of ours. This is the URL of the same request as a `GET`, which does.
    pub fn again_as_get(&self, cx: &Context) -> Result<Option<String>> {
        if self.method != Method::POST || !self.is_cross_origin(cx) {
            return Ok(None);
        }
        let form = self.body(FORM, MAX_REDIRECTED_FORM)?;
        let query =
            form_urlencoded::Serializer::new(String::new()).extend_pairs(form_urlencoded::parse(&form)).finish();
        Ok(Some(cx.settings.url(&format!("{}?{query}", self.path))))
    }

    pub fn uses_cookies(&self) -> bool {
        self.uses_cookies.load(Ordering::Relaxed)
    }

    /// The language that the URL asks for.
    pub fn asked_locale(&self) -> Option<Locale> {
        form_urlencoded::parse(self.query.as_bytes())
            .find(|(name, _)| name == "ui_locales")
            .and_then(|(_, list)| Locale::first_of(&list))
    }

    pub fn browser_locale(&self) -> Option<Locale> {
        self.header("accept-language").and_then(Locale::first_of)
    }
}

fn segments_of(path: &str) -> Vec<String> {
    let decoded = |segment| percent_encoding::percent_decode_str(segment).decode_utf8_lossy().into_owned();
    path.split('/').skip(1).map(decoded).collect()
}
