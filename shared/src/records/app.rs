//! The app item: an OAuth client that signs people in.

use serde::{Deserialize, Serialize};
use uuid::Uuid;

use super::{Authentication, Tenant, credentials};
use crate::aws::store::{Copies, Item, ItemKind, Key};
use crate::secret::random_id;
use crate::{Context, Result, redirect};

#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct App {
    pub id: String,
    pub name: String,
    pub tmc_id: Option<Uuid>,
    #[serde(flatten)]
    pub authentication: Authentication,
    pub redirect_uris: Vec<String>,
    pub post_logout_redirect_uris: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub backchannel_logout_uri: Option<String>,
    pub first_party: bool,
    pub allow_password_api: bool,
    /// `<identity>` or `<identity>.<change>`, and `None` for the built-in app. The identity tells the app from a
    /// deleted one that had its id. The rest changes with `first_party`, so that what was issued before never opens
    /// the platform.
    pub epoch: Option<String>,
    pub created_at: i64,
}

impl Item for App {
    const KIND: &ItemKind = &ItemKind::APP;
    const NEWEST_FORMAT: i64 = 2;
    const COPIES: Copies = Copies::WhileItExists;

    fn key(&self) -> Key<Self> {
        Self::key_of(&self.id)
    }

    /// Release 0.1 would drop the logout URI at its next write.
    fn format(&self) -> i64 {
        if self.backchannel_logout_uri.is_some() { 2 } else { self.authentication.format() }
    }
}

impl App {
    pub const LIST: &str = "apps";
    pub const BUILT_IN: &str = "airside-ui";
    /// The client of `airside login`.
    pub const COMMAND: &str = "airside-cli";
    /// The list of those with a logout URI, by TMC. Those without a TMC are under the nil id.
    pub const LISTENERS: &str = "logout-apps";

    pub fn key_of(id: &str) -> Key<Self> {
        Key::new(format!("client#{id}"), "app")
    }

    pub fn is_built_in(id: &str) -> bool {
        [Self::BUILT_IN, Self::COMMAND].contains(&id)
    }

    /// The apps that every stack has, and that are stored nowhere.
    pub fn built_in(cx: &Context, id: &str) -> Option<Self> {
        let (name, redirect_uris) = match id {
            Self::BUILT_IN => ("Account", vec![cx.settings.url("/account"), cx.settings.url("/console")]),
            Self::COMMAND => ("airside login", vec!["http://127.0.0.1/callback".to_owned()]),
            _ => return None,
        };
        Some(Self {
            id: id.to_owned(),
            name: name.to_owned(),
            tmc_id: None,
            authentication: Authentication::None,
            post_logout_redirect_uris: redirect_uris.clone(),
            redirect_uris,
            backchannel_logout_uri: None,
            first_party: true,
            allow_password_api: id == Self::BUILT_IN,
            epoch: None,
            created_at: 0,
        })
    }

    pub async fn find(cx: &Context, id: &str) -> Result<Option<Self>> {
        match Self::built_in(cx, id) {
            None if credentials::is_client_id(id) => Ok(cx.store.get(&Self::key_of(id)).await?.map(|app| app.item)),
            built_in => Ok(built_in),
        }
    }

    pub fn is_same_app(one_epoch: Option<&str>, other_epoch: Option<&str>) -> bool {
        one_epoch.map(identity) == other_epoch.map(identity)
    }

    pub fn withdraw_platform_tokens(&mut self) {
        self.epoch = self.epoch.as_deref().map(|epoch| format!("{}.{}", identity(epoch), random_id()));
    }

    pub fn is_public(&self) -> bool {
        matches!(self.authentication, Authentication::None)
    }

    pub fn admits(&self, tenant: Tenant) -> bool {
        self.tmc_id.is_none_or(|id| id == tenant.tmc_id)
    }

    pub(crate) fn is_among(&self, registered: &[String], presented: &str) -> bool {
        registered.iter().any(|uri| redirect::matches(uri, presented, self.is_public()))
    }
}

fn identity(epoch: &str) -> &str {
    epoch.split_once('.').map_or(epoch, |(identity, _)| identity)
}
