export default function Open() {
  return <h1>Open to all</h1>;
}
