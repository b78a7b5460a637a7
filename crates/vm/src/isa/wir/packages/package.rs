//! A package of tasks: a folder with a `container.yml`.
//!
//! The package, which the user has named, decides what runs and with which environment variables. A workflow only
//! picks an action and supplies values, and must agree with the package on that action's signature.

use std::collections::HashMap;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::Command;

use super::capture::Capture;
use super::yaml::{Document, Node};
use crate::ir::Refusal;
use crate::isa::encoding;
use crate::isa::wir::types::{Base, Plain, Signature, TYPE_NESTING, Type};
use crate::isa::wir::workflow::Task;

const MANIFEST: &str = "container.yml";
const MANIFEST_BYTES: u64 = 4 << 20;
/// All that a task inherits: what it takes to find and start an interpreter.
const INHERITED: [&str; 2] = ["PATH", "SYSTEMROOT"];

#[derive(Debug)]
pub(super) struct Package {
    pub name: String,
    pub version: String,
    folder: PathBuf,
    executable: PathBuf,
    environment: Vec<(String, String)>,
    actions: HashMap<String, Action>,
}

#[derive(Debug)]
pub(super) struct Action {
    pub capture: Capture,
    arguments: Vec<String>,
    input_names: Vec<String>,
    signature: Signature,
}

impl Package {
    /// Takes the folder, or the manifest in it.
    pub fn open(path: &Path) -> Result<Self, String> {
        let manifest = if path.is_file() { path.to_owned() } else { manifest_in(path) };
        let unreadable = |error| format!("cannot read {}: {error}", manifest.display());
        let mut bytes = Vec::new();
        std::fs::File::open(&manifest)
            .and_then(|file| file.take(MANIFEST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(unreadable)?;
        let mut folder = std::path::absolute(&manifest).map_err(unreadable)?;
        folder.pop();
        Self::read(folder, &bytes).map_err(|refusal| format!("{}: {refusal}", manifest.display()))
    }

    fn read(folder: PathBuf, bytes: &[u8]) -> Result<Self, Refusal> {
        if bytes.len() as u64 > MANIFEST_BYTES {
            return Err(Refusal::new("the file is too large"));
        }
        let bytes = encoding::normalize(bytes)?;
        let document = Document::parse(encoding::utf8(&bytes)?)?.ok_or_else(|| Refusal::new("the file is empty"))?;
        let root = document.root();
        let entrypoint = root.get("entrypoint")?;
        for (owner, supported) in [(root, "ecu"), (entrypoint, "task")] {
            if let Some(kind) = owner.find("kind")?
                && kind.text()? != supported
            {
                return Err(kind.mismatch(&format!("the kind `{supported}`")));
            }
        }
        let environment = root.find("environment")?.map(Node::entries).transpose()?.unwrap_or_default();
        let environment =
            environment.into_iter().map(|(name, value)| Ok((variable_name(name, value)?, value.text()?.to_owned())));
        let actions =
            root.get("actions")?.entries()?.into_iter().map(|(name, node)| Ok((name.to_owned(), Action::read(node)?)));
        Ok(Self {
            name: root.get("name")?.text()?.to_owned(),
            version: root.get("version")?.text()?.to_owned(),
            executable: folder.join(entrypoint.get("exec")?.text()?),
            environment: environment.collect::<Result<_, Refusal>>()?,
            actions: actions.collect::<Result<_, Refusal>>()?,
            folder,
        })
    }

    pub fn provides(&self, task: &Task) -> bool {
        self.name == task.package && (self.version == task.version || task.version == "latest")
    }

    /// The action behind a task, if the workflow describes it as the package does.
    pub fn action(&self, task: &Task) -> Result<&Action, String> {
        let action = self
            .actions
            .get(&task.action)
            .ok_or_else(|| format!("package {} has no action {:?}", self.name, task.action))?;
        let (ours, theirs) = (&action.signature, &task.signature);
        let same_result = ours.result == theirs.result || ours.result.is_unit() && theirs.result.is(Plain::Void);
        if action.input_names == task.argument_names && ours.parameters == theirs.parameters && same_result {
            return Ok(action);
        }
        let shown = |names: &[String], signature: &Signature| {
            let inputs = names
                .iter()
                .zip(&signature.parameters)
                .map(|(name, declared)| format!("{}: {declared}", name.escape_debug()));
            format!("({}) -> {}", inputs.collect::<Vec<_>>().join(", "), signature.result)
        };
        let (declared, expected) = (shown(&task.argument_names, theirs), shown(&action.input_names, ours));
        Err(format!(
            "the workflow declares task {} as {declared}, but package {} has {expected}",
            task.action, self.name
        ))
    }

    /// What to run for an action, given each input as JSON.
    pub fn commands(&self, action: &Action, inputs: &[String], result_folder: Option<&Path>) -> Vec<Command> {
        let command = |program: &Path| {
            let mut command = Command::new(program);
            command.current_dir(&self.folder).env_clear();
            command.envs(INHERITED.into_iter().filter_map(|name| Some((name, std::env::var_os(name)?))));
            command.envs(self.environment.iter().map(|(name, value)| (name, value)));
            command
        };
        let mut task = command(&self.executable);
        task.args(&action.arguments).envs(action.input_names.iter().map(|name| name.to_ascii_uppercase()).zip(inputs));
        task.envs(result_folder.map(|folder| ("CAIRN_RESULT_DIR", folder)));
        let setup = Some(self.folder.join("init.sh")).filter(|script| script.is_file());
        setup.map(|script| command(&script)).into_iter().chain([task]).collect()
    }
}

impl Action {
    fn read(node: Node) -> Result<Self, Refusal> {
        let (mut capture, mut arguments) = (Capture::default(), Vec::new());
        if let Some(command) = node.find("command")? {
            if let Some(mode) = command.find("capture")? {
                capture = Capture::named(mode.text()?).ok_or_else(|| mode.mismatch("complete, marked or prefixed"))?;
            }
            arguments = list(command, "args")?
                .into_iter()
                .map(|argument| argument.text().map(str::to_owned))
                .collect::<Result<_, _>>()?;
        }
        let (mut input_names, mut parameters) = (Vec::new(), Vec::new());
        for input in list(node, "input")? {
            input_names.push(variable_name(input.get("name")?.text()?, input)?);
            parameters.push(data_type(input.get("type")?)?);
        }
        let result = match list(node, "output")?.first() {
            Some(output) => data_type(output.get("type")?)?,
            None => Base::Class("unit".into()).into(),
        };
        Ok(Self { capture, arguments, input_names, signature: Signature { parameters, result } })
    }
}

/// Whatever the case of its name, as on the systems where case does not count.
fn manifest_in(folder: &Path) -> PathBuf {
    let usual = folder.join(MANIFEST);
    if usual.exists() {
        return usual;
    }
    let entries = folder.read_dir().into_iter().flatten().flatten();
    let names = entries.map(|entry| entry.file_name()).filter(|name| name.eq_ignore_ascii_case(MANIFEST));
    names.min().map_or(usual, |name| folder.join(name))
}

fn list<'a>(owner: Node<'a>, key: &str) -> Result<Vec<Node<'a>>, Refusal> {
    owner.find(key)?.map_or(Ok(Vec::new()), |list| Ok(list.items()?.collect()))
}

fn variable_name(name: &str, place: Node) -> Result<String, Refusal> {
    if name.is_empty() || name.contains(['=', '\0']) {
        return Err(place.refuse(format!("{name:?} cannot name an environment variable")));
    }
    Ok(name.to_owned())
}

fn data_type(node: Node) -> Result<Type, Refusal> {
    // Written without quotes, `[T]` is a YAML list.
    if let Ok(mut items) = node.items()
        && let (Some(element), None) = (items.next(), items.next())
    {
        return data_type(element).map(Type::array);
    }
    let (mut name, mut levels) = (node.text()?, 0);
    while let Some(element) = name.strip_suffix("[]").or_else(|| name.strip_prefix('[')?.strip_suffix(']')) {
        (name, levels) = (element, levels + 1);
    }
    if levels > TYPE_NESTING {
        return Err(node.refuse("the type nests too deeply"));
    }
    let base = match name {
        "bool" | "boolean" => Base::Plain(Plain::Bool),
        "int" | "integer" => Base::Plain(Plain::Int),
        "real" | "float" => Base::Plain(Plain::Real),
        "string" => Base::Plain(Plain::Str),
        "Data" => Base::Plain(Plain::Data),
        "IntermediateResult" => Base::Plain(Plain::Result),
        class => Base::Class(class.into()),
    };
    Ok(Type { levels, base })
}
