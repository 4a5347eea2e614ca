//! The `airside dev` process behind a stack.

use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex, Weak};

use serde_json::Value;
use tempfile::TempDir;

/// A busy machine must not turn into time-outs, and a test has no use for the wait in `register`.
const PARAMETERS: [&str; 3] = ["SourceAddressHeader=x-test-source", "MailPaddingMs=150", "AwsTimeoutMs=10000"];

pub struct Process {
    /// `stack.json`.
    pub description: Value,
    pub base_url: String,
    is_shared: bool,
    own: Option<(Mutex<Child>, TempDir)>,
}

/// The command, with nothing in its environment that could lead to AWS.
pub fn airside() -> Command {
    command_at(&binary_under_test())
}

/// `AIRSIDE_TEST_BINARY` runs the suite against another build, such as a release's.
fn binary_under_test() -> String {
    std::env::var("AIRSIDE_TEST_BINARY").unwrap_or_else(|_| env!("CARGO_BIN_EXE_airside-under-test").to_owned())
}

fn command_at(binary: &str) -> Command {
    let mut command = Command::new(binary);
    command.env_clear().env("AWS_EC2_METADATA_DISABLED", "true").env("AWS_ENDPOINT_URL", "http://127.0.0.1:9");
    command.env("AWS_ACCESS_KEY_ID", "dummy").env("AWS_SECRET_ACCESS_KEY", "dummy");
    command
}

impl Process {
    pub fn spawn(arguments: &[&str]) -> Self {
        Self::spawn_in(TempDir::new().unwrap(), arguments)
    }

    /// The one that other tests are using now, if any. Starting a stack costs more than most tests do.
    pub fn shared() -> Arc<Self> {
        static RUNNING: Mutex<Weak<Process>> = Mutex::new(Weak::new());
        let mut running = RUNNING.lock().unwrap();
        let process = running.upgrade().unwrap_or_else(|| {
            let mut process = Self::spawn(&[]);
            process.is_shared = true;
            Arc::new(process)
        });
        *running = Arc::downgrade(&process);
        process
    }

    pub fn spawn_in(data: TempDir, arguments: &[&str]) -> Self {
        let child = launch(&binary_under_test(), &data, arguments);
        let mut process = Self::attach(data.path().join("stack.json").to_str().unwrap());
        process.own = Some((Mutex::new(child), data));
        process
    }

    pub fn attach(stack_json: &str) -> Self {
        let description: Value = serde_json::from_slice(&std::fs::read(stack_json).unwrap()).unwrap();
        Self { base_url: description["baseUrl"].as_str().unwrap().to_owned(), description, is_shared: false, own: None }
    }

    pub fn is_own(&self) -> bool {
        self.own.is_some() && !self.is_shared
    }

    /// `kill -9`, and a new process on the same folder and port.
    pub fn restart(&self, arguments: &[&str]) {
        self.restart_as(&binary_under_test(), arguments);
    }

    pub fn restart_as(&self, binary: &str, arguments: &[&str]) {
        let (child, data) = self.own.as_ref().unwrap();
        let mut child = child.lock().unwrap();
        child.kill().and_then(|()| child.wait()).unwrap();
        *child = launch(binary, data, arguments);
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.own.as_ref().expect("this test needs Stack::own").1.path().join(name)
    }

    pub fn log(&self) -> Vec<Value> {
        let text = std::fs::read_to_string(self.path("functions.log")).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// The command, with credentials for the local AWS services.
    pub fn with_aws(&self, arguments: &[&str]) -> Command {
        let mut command = airside();
        let environment = self.description["functionEnv"].as_object().unwrap();
        command.args(arguments).envs(environment.iter().map(|(name, value)| (name, value.as_str().unwrap())));
        command
    }

    /// The command, signed in as the platform's admin.
    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = airside();
        let admin = |field: &str| self.description["admin"][field].as_str().unwrap();
        command.args(arguments).env("AIRSIDE_URL", &self.base_url);
        command.env("AIRSIDE_CLIENT_ID", admin("clientId")).env("AIRSIDE_CLIENT_SECRET", admin("clientSecret"));
        command
    }
}

fn launch(binary: &str, data: &TempDir, arguments: &[&str]) -> Child {
    let mut command = command_at(binary);
    command.args(["dev", "--port", "0", "--offline", "--quiet", "--data"]).arg(data.path());
    command.args(PARAMETERS.iter().flat_map(|parameter| ["--parameter", parameter]));
    match arguments {
        ["--demo"] => &mut command,
        _ => command.arg("--no-demo").args(arguments),
    };
    if let (Ok(log), false) = (std::env::var("AIRSIDE_GRANT_LOG"), arguments.contains(&"--template")) {
        command.args(["--grant-log", &log]);
    }
    let mut child = command.stdout(Stdio::piped()).spawn().unwrap();
    let mut welcome = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    assert!(welcome.any(|line| line.unwrap().contains("export AIRSIDE_URL")), "airside dev did not start");
    child
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Some(child) = self.own.as_mut().and_then(|(child, _)| child.get_mut().ok()) {
            let _ = child.kill().and_then(|()| child.wait());
        }
    }
}
