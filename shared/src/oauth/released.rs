//! What programs written against an earlier release call. Each is a thin wrapper, and nothing here uses them.

use crate::session::Browser;
use crate::sign_in::{LoginPrompt, login_page};
use crate::{Context, Result};

pub async fn login_prompt(cx: &Context, request_id: &str, browser: &Browser) -> Result<LoginPrompt> {
    Ok(login_page(cx, request_id, browser).await?.prompt)
}
